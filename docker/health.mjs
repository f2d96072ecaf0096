// The image's health check. It asks the process in its container for a path, /healthz unless told.
const [path = '/healthz'] = process.argv.slice(2);
const answer = await fetch(`http://127.0.0.1:${process.env.EVERTURN_PORT}${path}`).catch(
  (error) => ({ ok: false, text: () => String(error.cause ?? error) }),
);
console.log(await answer.text());
process.exitCode = answer.ok ? 0 : 1;
