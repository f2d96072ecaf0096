// The limit for a step or a tool call: a Temporal worker whose activities do nothing.
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { beside } from './figures.js';

const [address, taskQueue] = process.argv.slice(2) as [string, string];
const nothing = (): Promise<void> => Promise.resolve();
const tell = async (chatId: string): Promise<void> => void process.send!(chatId);

process.on('disconnect', () => process.exit());
Runtime.install({ logger: new DefaultLogger('ERROR'), shutdownSignals: [] });
const worker = await Worker.create({
  connection: await NativeConnection.connect({ address }),
  taskQueue,
  workflowsPath: beside('bare-workflow.ts'),
  activities: { runStep: nothing, runTool: nothing, tell },
});
process.send!('ready');
await worker.run();
