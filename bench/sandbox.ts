// Times commands in a sandbox. docs/performance.md describes the method.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkflowHandle } from '@temporalio/client';
import { provideBubblewrap } from '../src/cli/services/bubblewrap.js';
import { toolsOf, type TestChat } from '../test/support/chat.js';
import { workflowOf } from '../test/support/inspect.js';
import { startServices } from '../test/support/services.js';
import { Stack } from '../test/support/stack.js';
import { timeBubblewrap } from './bare-bubblewrap.js';
import { beside, cell, countOption, MACHINE, median, PAUSE_MS } from './figures.js';

const TARGET = 2;
const WARM_UP_CALLS = 30;
const CALLS_A_CHAT = 10;
const CALLS_A_SET_UP = 40;
const BARE_QUEUE = 'bare';

const calls = countOption('calls', 100);
const setUps = Math.ceil(calls / CALLS_A_SET_UP);

/** By Temporal's clock: the newest call, from its first activity's scheduling to its last one's end. */
async function toolCallMs(workflow: WorkflowHandle): Promise<number> {
  const events = (await workflow.fetchHistory()).events!;
  const scheduled = events.filter((event) => event.activityTaskScheduledEventAttributes);
  const isTool = scheduled.map(
    (event) => event.activityTaskScheduledEventAttributes!.activityType!.name === 'runTool',
  );
  const last = isTool.lastIndexOf(true);
  const completed = events.find(
    ({ activityTaskCompletedEventAttributes: attributes }) =>
      Number(attributes?.scheduledEventId) === Number(scheduled[last]!.eventId),
  );
  const [from, to] = [scheduled[isTool.lastIndexOf(false, last) + 1]!, completed!].map(
    ({ eventTime }) => Number(eventTime!.seconds) * 1e3 + eventTime!.nanos! / 1e6,
  );
  return to! - from!;
}

async function timeBash(chat: TestChat, command: string): Promise<number> {
  await chat.say(command);
  const results = toolsOf(chat.reply).map(({ output, errorText }) => output ?? errorText);
  assert.deepEqual(results, [{ exitCode: 0, stdout: '', stderr: '' }]);
  return toolCallMs(await workflowOf(stack, chat));
}

async function timeActivity(): Promise<number> {
  const options = { taskQueue: BARE_QUEUE, workflowId: randomUUID() };
  const workflow = await stack.temporal.workflow.start('bare', options);
  await workflow.result();
  return toolCallMs(workflow);
}

async function warmCalls(): Promise<string[]> {
  let chat: TestChat;
  const contenders = [
    () => timeBubblewrap(stack.services.dataDir),
    timeActivity,
    () => timeBash(chat, 'true'),
  ];
  const times: [number[], number[], number[]] = [[], [], []];
  for (let call = 0; call < WARM_UP_CALLS + calls; call++) {
    // The first call of a chat creates its sandbox, and is not counted.
    if (call % CALLS_A_CHAT === 0) await timeBash((chat = stack.chat('warm')), 'true');
    for (const offset of contenders.keys()) {
      const next = (call + offset) % contenders.length;
      // What Everturn does after a command must not slow the next contender.
      await sleep(4 * PAUSE_MS);
      const ms = await contenders[next]!();
      if (call >= WARM_UP_CALLS) times[next]!.push(ms);
    }
  }
  const [bubblewrap, activity, everturn] = times;
  const ratio = median(everturn) / (median(bubblewrap) + median(activity));
  return [
    `| Bare bubblewrap | ${cell(bubblewrap)} | |`,
    `| Bare activity | ${cell(activity)} | |`,
    `| Warm \`bash\` call | ${cell(everturn)} | ${ratio.toFixed(2)} × their sum: the target of ${TARGET} × is ${ratio <= TARGET ? 'met' : 'missed'} |`,
  ];
}

async function firstCalls(): Promise<string[]> {
  const [built, restored]: [number[], number[]] = [[], []];
  for (let index = 0; index < setUps; index++) {
    for (const times of [built, restored]) {
      await sleep(PAUSE_MS);
      times.push(await timeBash(stack.chat(`prepared-${index}`), 'test -s built/core/index.js'));
    }
  }
  const ratio = median(restored) / median(built);
  return [
    `| First call, running the set-up | ${cell(built)} | |`,
    `| First call, from its snapshot | ${cell(restored)} | ${ratio.toFixed(2)} × that |`,
  ];
}

console.error('Starting the services, an API process, a worker and a bare worker');
// Both sides then find the same program on PATH.
await provideBubblewrap({ env: process.env, report: console.error });
const stack = await new Stack({
  agentsFile: beside('sandbox-agents.ts'),
  services: startServices,
  env: { SET_UPS: String(setUps) },
}).start();
const bareWorker = fork(beside('bare-worker.ts'), [stack.services.temporalAddress, BARE_QUEUE]);

try {
  stack.provider.handler = (call) => {
    const { role, text } = call.messages.at(-1)!;
    if (role === 'user') call.toolCall('bash', { command: text });
    else call.text('Done');
    call.finish();
  };
  await stack.worker.logged('hosting sandboxes');
  console.error(`Warming up, then timing ${calls} calls and ${setUps} set-ups`);
  const rows = [...(await warmCalls()), ...(await firstCalls())];
  console.log(`\n${MACHINE}\n\n| Measure | Median (p99) | Ratio of medians |\n| --- | --- | --- |`);
  console.log(rows.join('\n'));
} finally {
  bareWorker.kill();
  await stack.stop();
  await stack.services.stop();
}
