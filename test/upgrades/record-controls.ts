// As record.ts, for hooks, state, branches and sandboxes.
import { fileURLToPath } from 'node:url';
import { direct } from '../control/kit.js';
import { bash, obey } from '../sandbox/kit.js';
import { echo } from '../support/prompts.js';
import { newSession, submit } from '../support/sessions.js';
import { until } from '../support/until.js';
import { record } from './recorder.js';
import { CONTROL_SAMPLES } from './samples.js';

const agentsFile = fileURLToPath(new URL('agents.ts', import.meta.url));

await record(CONTROL_SAMPLES, { agentsFile }, async (stack) => {
  const { held } = direct(stack, {
    shouldCompact: (_, { messages }) => messages.length > 2,
    summarize: () => 'SUMMARY',
    onChatStart: ({ state }) => void state.notes.push('started'),
    onTurnStart: 'hold',
  });
  obey(stack);
  // Longer than an activity waits.
  await bash(stack.chat('napping', 'coder'), 'sleep 3; echo kept >note');
  const sandboxes = stack.mongo.collection('sandboxes');
  await until('it is suspended', () => sandboxes.countDocuments({ host: { $exists: false } }));

  stack.model.answer(echo);
  const [compacted, asking] = [
    stack.chat('summarizing', 'compacted'),
    stack.chat('plain', 'asking'),
  ];
  for (const text of ['One', 'Two']) await compacted.say(text);
  await asking.say('Pay');
  stack.model.answer((step) => step.toolCall('refund', { amount: 5 }).finish());
  await asking.regenerate();

  const inHook = await newSession(stack, { taskIdentifier: 'hooked', externalId: 'in-hook' });
  await inHook.append(submit('Hi'));
  await held.next();
});
