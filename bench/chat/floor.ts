// The floor: a signal to a running workflow, which runs one empty activity a step.
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { Client } from '@temporalio/client';
import { beside } from '../figures.js';
import { gapsOf, SHORT, type Chat } from './conversation.js';

const TASK_QUEUE = 'floor';

export async function startFloor(
  temporal: Client,
  address: string,
): Promise<{ chat(): Chat; stop(): void }> {
  const worker = fork(beside('bare-worker.ts'), [address, TASK_QUEUE]);
  await once(worker, 'message');
  const listeners = new Map<string, () => void>();
  worker.on('message', (id: string) => listeners.get(id)?.());

  function chat(): Chat {
    const id = randomUUID();
    return {
      id,
      async turn({ steps = 0 } = SHORT) {
        const start = performance.now();
        const times: number[] = [];
        const ended = new Promise<void>((resolve) =>
          listeners.set(id, () => times.push(performance.now()) > steps && resolve()),
        );
        const options = { workflowId: id, taskQueue: TASK_QUEUE, signal: 'turn' };
        await temporal.workflow.signalWithStart('bareChat', {
          ...options,
          signalArgs: [steps + 1],
        });
        await ended;
        const ms = times.at(-1)! - start;
        return { firstTextMs: ms, wholeTurnMs: ms, gapsMs: gapsOf(times), delaysMs: [] };
      },
    };
  }
  return { chat, stop: () => worker.kill() };
}
