// A process of its own that runs one program and ends it when the parent is gone. The parent's
// channel closes however the parent dies, `kill -9` included, which no exit handler can match.
import { spawn } from 'node:child_process';
import { waitForLock } from '../../storage/lock.js';

const STOP_TIMEOUT_MS = 10_000;

const [lockName = '', command = '', ...args] = process.argv.slice(2);
let stop: () => void = () => process.exit();
for (const event of ['disconnect', 'SIGINT', 'SIGTERM', 'SIGHUP']) process.on(event, () => stop());
if (!process.connected) stop();

// The program of a parent that has just crashed may still be closing the same files.
const lock = await waitForLock(lockName);

const program = spawn(command, args, {
  stdio: ['ignore', 'inherit', 'inherit'],
  windowsHide: true,
});
stop = () => {
  program.kill('SIGTERM');
  setTimeout(() => program.kill('SIGKILL'), STOP_TIMEOUT_MS);
};
program.on('spawn', () => process.send?.(program.pid ?? 0, () => undefined));
program.on('error', (error) => console.error(error.message));
program.on('close', (code, signal) => {
  if (signal) console.error(`${command} was ended by ${signal}.`);
  void lock.release().then(() => process.exit(code ?? 1));
});
