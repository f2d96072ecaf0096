// Shows a sub-agent's reply in its parent's tool part, as preliminary results.
import { setTimeout as sleep } from 'node:timers/promises';
import type { UIMessage, UIMessageChunk } from 'ai';
import { ServiceUnavailableError } from '../../protocol/errors.js';
import { controlOf } from '../../protocol/out.js';
import { lastStep, type Reply } from '../../protocol/reply.js';
import type { SubAgentOutput } from '../../sdk/sub-agent.js';
import type { SessionRecord } from '../../storage/records.js';
import { findProgress } from '../../storage/sessions.js';
import { isAsleep } from '../../storage/waiting-calls.js';
import { changeWait, childOf, type WaitRecord } from '../../storage/waits.js';
import type { OpenCall } from '../tool.js';
import { replyOf } from '../turn-loader.js';

/** A parent gives its slot back this often, so parents cannot keep their children from running. */
const FOLLOW_MS = 3_000;
const READ_EVERY_MS = 100;
/** Each update holds the whole reply, so they come less often as it grows and as time passes. */
const BYTES_PER_MS = 20;
const UPDATES_PER_AGE = 50;
const MAX_PAUSE_FOR_AGE_MS = 5_000;

export function outputOf(
  { agentId, sessionId }: SessionRecord,
  message: UIMessage | undefined,
  progress: boolean,
): SubAgentOutput {
  const textIn = (parts: UIMessage['parts']): string =>
    parts.map((part) => (part.type === 'text' ? part.text : '')).join('');
  const { parts = [] } = message ?? {};
  const text = textIn(lastStep(parts)) || textIn(parts);
  return { agentId, sessionId, text, message: progress ? message : undefined };
}

/** Unless the child is `working`, the call is woken when there is news. */
export async function followChild(
  call: OpenCall,
  wait: WaitRecord,
): Promise<'working' | 'asleep' | 'finished'> {
  const { attempt, results } = call;
  const { runtime, persist, stopped, shutdown, abandoned } = attempt;
  const { session, running } = (await persist(() => findProgress(runtime.db, childOf(wait)))) ?? {};
  if (!session || !running || running.outcome) return session?.turnsStored ? 'finished' : 'asleep';

  const reply = replyOf(await persist(() => runtime.turns.load(session, running)));
  const log = { cursor: (running.segment?.last ?? session.lastTurn?.outSeq ?? -1) + 1 };
  let { shownUpTo = 0 } = wait;
  let state: 'working' | 'asleep' | 'finished' = isAsleep(running) ? 'asleep' : 'working';
  let showAt = 0;
  do {
    if (await readInto(call, session, running.turn, reply, log)) state = 'finished';
    if (log.cursor > shownUpTo && reply.parts.length > 0 && Date.now() >= showAt) {
      const bytes = await results.showPreliminary(outputOf(session, reply.message, true));
      const forAge = (Date.now() - wait.createdAt.getTime()) / UPDATES_PER_AGE;
      showAt = Date.now() + Math.max(bytes / BYTES_PER_MS, Math.min(forAge, MAX_PAUSE_FOR_AGE_MS));
      shownUpTo = log.cursor;
    }
    if (state === 'working')
      await sleep(READ_EVERY_MS, undefined, { signal: stopped }).catch(() => {});
  } while (
    state === 'working' &&
    Date.now() - attempt.startedAt < FOLLOW_MS &&
    ![stopped, shutdown, abandoned].some(({ aborted }) => aborted)
  );
  if (shownUpTo !== wait.shownUpTo)
    await persist(() => changeWait(runtime.db, wait, {}, { $set: { shownUpTo } }));
  return state;
}

/** True when the turn has ended. What Redis has lost is left out, and comes with the result. */
async function readInto(
  { attempt: { runtime } }: OpenCall,
  child: SessionRecord,
  turn: number,
  reply: Reply,
  log: { cursor: number },
): Promise<boolean> {
  for (;;) {
    const read = await runtime.out.read(child, log.cursor).catch((error: unknown) => {
      if (!(error instanceof ServiceUnavailableError)) throw error;
    });
    if (!read) return false;
    for (const record of read.records) {
      log.cursor = record.seq + 1;
      if (record.turn !== turn) continue;
      if (controlOf(record) === 'turn-complete') return true;
      if (record.kind !== 'data') continue;
      try {
        reply.apply(JSON.parse(record.body) as UIMessageChunk);
      } catch {
        // It continues a part that was lost.
      }
    }
    if (read.state === 'behind') log.cursor = read.seq;
    else if (read.state !== 'more') return false;
  }
}
