// Loaded into the API and the worker. On SIGUSR2 it collects garbage and prints what is left.
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  process.on('SIGUSR2', () => {
    globalThis.gc();
    setTimeout(() => {
      globalThis.gc();
      console.log(JSON.stringify({ msg: 'memory', ...process.memoryUsage() }));
    }, 1_000);
  });
}
