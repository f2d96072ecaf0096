import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { build, type Rollup } from 'vite';

/** Bundles a module for the browser, as an app's build would. */
export async function bundle(entry: URL | string) {
  const input = entry instanceof URL ? fileURLToPath(entry) : entry;
  const warnings: string[] = [];
  const { output } = (await build({
    configFile: false,
    logLevel: 'silent',
    // Only a development build runs effects twice under StrictMode.
    define: { 'process.env.NODE_ENV': '"development"' },
    build: {
      write: false,
      minify: false,
      modulePreload: false,
      rollupOptions: {
        input,
        preserveEntrySignatures: 'strict',
        onwarn: ({ message }) => void warnings.push(message),
      },
    },
  })) as Rollup.RollupOutput;
  return {
    files: output,
    modules: output.flatMap((file) => (file.type === 'chunk' ? file.moduleIds : [])),
    warnings,
  };
}

/** An app on an origin of its own. Its page calls `actions` by posting their argument to /<name>. */
export function useWebApp(
  entry: URL,
  actions: Record<string, (argument: never) => Promise<unknown>>,
) {
  const app = { url: '' };
  let files: Awaited<ReturnType<typeof bundle>>['files'];
  const server = createServer(async (req, res) => {
    const path = req.url!.slice(1);
    const file = files.find(({ fileName }) => fileName === path);
    if (req.method === 'POST')
      res.end(JSON.stringify(await actions[path]!((await json(req)) as never)));
    else if (file?.type === 'chunk')
      res.setHeader('content-type', 'text/javascript; charset=utf-8').end(file.code);
    else
      res
        .setHeader('content-type', 'text/html')
        .end(
          `<link rel="icon" href="data:,"><div id="app"></div><script type="module" src="/${files[0].fileName}"></script>`,
        );
  });
  before(async () => {
    ({ files } = await bundle(entry));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    app.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  });
  after(() => server.close().closeAllConnections());
  return app;
}
