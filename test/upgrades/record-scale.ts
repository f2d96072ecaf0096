// As record.ts, for runs that were sent to another worker, and turns that waited for a slot.
import { AGENTS_FILE, waitsFor } from '../scale/kit.js';
import { echo } from '../support/prompts.js';
import { newSession, submit } from '../support/sessions.js';
import { record } from './recorder.js';
import { SCALE_SAMPLES } from './samples.js';

await record(
  SCALE_SAMPLES,
  { agentsFile: AGENTS_FILE, env: { ONLY: 'support' } },
  async (stack) => {
    await stack.startWorker({ ONLY: 'solo' });
    async function ask(externalId: string, text: string) {
      const session = await newSession(stack, { taskIdentifier: 'solo', externalId });
      await session.append(submit(text));
      return session;
    }
    const IN_LINE = { kind: 'capacity', limit: 'agent' };

    await ask('finished', 'First');
    const first = await stack.model.next();
    await waitsFor(await ask('woken', 'Second'), IN_LINE);
    echo(first);
    await stack.model.next();
    await waitsFor(await ask('in-line', 'Third'), IN_LINE);
  },
);
