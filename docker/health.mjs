// The image's health check. It asks the process in its container for a path, /healthz unless told.
const [path = '/healthz'] = process.argv.slice(2);
// The two ports are the same unless a setting moves one. Only one process runs in a container.
const { EVERTURN_PORT, EVERTURN_WORKER_PORT } = process.env;
const ports = new Set([EVERTURN_PORT || '3030', EVERTURN_WORKER_PORT].filter(Boolean));

process.exitCode = 1;
for (const port of ports) {
  try {
    const answer = await fetch(`http://127.0.0.1:${port}${path}`);
    console.log(await answer.text());
    if (answer.ok) process.exitCode = 0;
    break;
  } catch (error) {
    console.log(String(error.cause ?? error));
  }
}
