// A process that holds one version of the agents. Node cannot unload a module, so only the end of
// a process frees all that a version has made: memory, timers, connections and servers.
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Definition } from '../../activities/runtime.js';
import { errorText } from '../../protocol/errors.js';
import { isAgent } from '../../sdk/define-agent.js';
import { startWorker } from '../../worker/index.js';
import { checkedAgents } from '../checked-agents.js';
import { describeFailure } from '../describe-failure.js';
import { checkSandboxes } from '../doctor/sandboxes.js';
import { loadEnvFile } from '../env-file.js';
import { createLogger, logUnhandledRejections } from '../logger.js';
import { needBubblewrap, provideBubblewrap } from '../services/bubblewrap.js';
import { whenAborted } from '../shutdown.js';
import type { FromAgents, ProcessSettings, ToAgents } from './messages.js';
import { noteReadFiles } from './read-files.js';

/** How jiti says that an import leads nowhere. */
const MISSING_MODULE = /Cannot find module '(\.[^']*)'\nRequire stack:\n- (.*)/;

const [agentsFile = '', dataDir = ''] = process.argv.slice(2);
const stop = new AbortController();

// A terminal's signals reach the command too, which ends things in their order.
for (const signal of ['SIGINT', 'SIGHUP']) process.on(signal, () => undefined);
process.on('SIGTERM', () => stop.abort());
process.on('message', ({ type }: ToAgents) => type === 'stop' && stop.abort());
process.on('disconnect', () => process.exit(1));
if (!process.connected) process.exit(1);
new Worker(new URL('watchdog.js', import.meta.url), {
  workerData: process.ppid,
  execArgv: [],
}).unref();
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

const files = noteReadFiles(dataDir, {
  onRead: (file) => void tell({ type: 'read', ...file }),
  onWritten: (path) => void tell({ type: 'written', path }),
});

try {
  // The command has shown the file's flaws at its start.
  loadEnvFile('.env', process.env, () => undefined);
  const { listed, all, warnings } = await checkedAgents(agentsFile);
  for (const path of serverScriptsOf(all)) files.add(path);
  files.loadingIsOver();

  const ordered = once(process, 'message') as unknown as Promise<[ToAgents]>;
  const agents = all.map((agent) => ({ id: agent.id, isChat: isAgent(agent) }));
  await tell({ type: 'loaded', agents, warnings });
  const [order] = await ordered;
  if (order.type === 'serve') await serve(listed, order.settings);
  if (order.type === 'check-sandboxes')
    await tell({ type: 'sandboxes', reports: await checkSandboxes(all) });
} catch (error) {
  const [, specifier, importer] = MISSING_MODULE.exec(errorText(error)) ?? [];
  if (specifier && importer) files.add(dirname(resolve(dirname(importer), specifier)));
  files.loadingIsOver();
  await tell({ type: 'failed', text: describeFailure(error) });
}
process.exit();

async function serve(agents: Definition[], settings: ProcessSettings): Promise<void> {
  const log = createLogger(settings, 'pretty');
  logUnhandledRejections(log);
  if (needBubblewrap(agents))
    await provideBubblewrap({ env: process.env, report: console.log, signal: stop.signal });
  if (stop.signal.aborted) return;
  const worker = startWorker({ ...settings, ownsProcess: true }, agents, log);
  void worker.ready.then(() => tell({ type: 'ready' }));
  await Promise.race([worker.done, whenAborted(stop.signal)]);
  await worker.close();
}

/** The files that MCP servers are started with. */
function serverScriptsOf(agents: Definition[]): string[] {
  return agents
    .filter(isAgent)
    .flatMap(({ mcpServers = {} }) => Object.values(mcpServers))
    .flatMap((server) => ('command' in server ? server : []))
    .flatMap(({ command, args = [], cwd = '' }) =>
      [command, ...args].map((word) => resolve(cwd, word)),
    )
    .filter(
      (path) => /\.([cm]?[jt]s|py|rb|sh)$/.test(path) && statSync(path, { throwIfNoEntry: false }),
    );
}

function tell(message: FromAgents): Promise<void> {
  return new Promise((sent) => process.send!(message, () => sent()));
}
