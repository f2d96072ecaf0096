import { setTimeout as sleep } from 'node:timers/promises';
import type { ToolCall } from '../support/tool-server.js';
import type { Dice } from './dice.js';
import type { Evidence, ToolOutput } from './evidence.js';

/** Records a side effect, and answers after long enough for a fault to land inside it. */
export async function answerTool(call: ToolCall, seeded: Dice, { toolRuns }: Evidence) {
  const { name, idempotencyKey, attempt } = call;
  const { label } = call.input as { label: string };
  const output: ToolOutput = { label, run: toolRuns.length };
  toolRuns.push({ ...output, retrySafe: name === 'lookup', idempotencyKey, attempt });

  const dice = seeded.for(`${label} attempt ${attempt}`);
  await sleep(dice.chance(0.1) ? dice.between(2_000, 4_000) : dice.between(20, 1_000));
  if (dice.chance(0.1)) call.throw('The warehouse is busy.');
  else call.return(output);
}
