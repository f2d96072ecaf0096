import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { newSession, submit } from '../support/sessions.js';
import { useStack, type Stack } from '../support/stack.js';
import { until } from '../support/until.js';

type Session = Awaited<ReturnType<typeof newSession>>;

export const AGENTS_FILE = fileURLToPath(new URL('agents.ts', import.meta.url));
export const useScaleStack = (env = {}) => useStack({ agentsFile: AGENTS_FILE, env });

/** A new session that has been sent this text. */
export async function asked(stack: Stack, agent: string, text: string, credential?: string) {
  const session = await newSession(stack, { taskIdentifier: agent }, { credential });
  await session.append(submit(text));
  return session;
}

export const waitsFor = (session: Session, waitingFor: object) =>
  until(`the session waits for ${JSON.stringify(waitingFor)}`, async () => {
    const status = await session.get('/status');
    return status.source === 'workflow' && isDeepStrictEqual(status.waitingFor, waitingFor);
  });

export const finishes = (session: Session, turns = 1) =>
  until('the turn has ended', async () => (await session.get('/status')).turn >= turns);

export async function eventsOf(stack: Stack, workflowId: string) {
  return (await stack.temporal.workflow.getHandle(workflowId).fetchHistory()).events!;
}
