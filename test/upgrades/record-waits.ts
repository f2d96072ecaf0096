// As record.ts, for waits, schedules and sub-agents.
import { post } from '../control/kit.js';
import { chunksOf } from '../support/chat.js';
import { until } from '../support/until.js';
import { AGENTS_FILE, calling, clientOf, direct, obey, shownWaits } from '../waits/kit.js';
import { record } from './recorder.js';
import { WAIT_SAMPLES } from './samples.js';

declare const wait: typeof import('everturn').wait;

await record(WAIT_SAMPLES, { agentsFile: AGENTS_FILE }, async (stack) => {
  stack.model.answer(obey);
  direct(stack, {
    execute: async (context) => {
      const webhook = await context.createWebhook({ timeout: '3650d', count: 2 });
      return wait.webhook(webhook, { label: new URL(webhook.url).pathname });
    },
  });
  async function waiting(id: string, call: [string, object?]) {
    const chat = stack.chat('waiter', id);
    void chat.say(calling(call));
    await until('it waits', () => shownWaits(chat.reply).length === 1);
    return chat;
  }

  await stack.chat('waiter', 'ended').say(calling(['sleep', { span: 500 }], ['shipFast']));
  await clientOf(stack).schedules('ended').create({ id: 'far', text: 'Ping', in: '3650d' });
  await waiting('asleep', ['sleep', { span: '3650d' }]);
  const hooked = await waiting('hooked', ['bare']);
  await fetch(stack.url + shownWaits(hooked.reply)[0].label, { method: 'POST', body: 'first' });
  await chunksOf(await post(stack, 'waiter', hooked, 'Hello?'));
  await stack.chat('boss', 'asking').say(calling(['leaf', { prompt: calling(['pay']) }]));
});
