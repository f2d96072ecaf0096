import type { SessionRef } from '../../protocol/ids.js';
import type { Status } from '../../protocol/session-responses.js';
import { lastInput } from '../../storage/inbox.js';
import { pendingIn } from '../../storage/pending-calls.js';
import type { TurnRecord } from '../../storage/records.js';
import { findSession } from '../../storage/sessions.js';
import { findTurn } from '../../storage/turns.js';
import { isAsleep } from '../../storage/waiting-calls.js';
import { listWaits } from '../../storage/waits.js';
import type { ApiContext } from '../context.js';
import { noSuchSession } from '../sessions.js';

/** A turn's lead or its workflow says what it is doing. MongoDB says the rest, and all when no worker answers. */
export async function statusOf(
  { services, settings }: ApiContext,
  ref: SessionRef,
): Promise<Status> {
  const { db, workflows } = services;
  const live = await workflows.status(ref).catch(() => undefined);
  const session = (await findSession(db, ref)) ?? noSuchSession();
  const turn = session.turnsStored;
  const unfinished = (await lastInput(db, session)).turnCount - turn;
  const waits = session.hasWaits ? await listWaits(db, session) : [];
  const common = {
    waits: waits.length > 0 ? waits : undefined,
    turn,
    waitingTurns: Math.max(0, unfinished - 1),
    source: live ? 'workflow' : 'stored',
  } as const;

  if (session.closedAt) return { ...common, state: 'closed', waitingFor: null, waitingTurns: 0 };
  if (unfinished > 0) {
    const record = await findTurn(db, { ...session, turn });
    if (record && waits.length > 0 && isAsleep(record))
      return { ...common, state: 'waiting', waitingFor: { kind: 'waits' } };
    if (record?.leadAt && Date.now() - +record.leadAt < settings.heartbeatTimeoutMs)
      return { ...common, state: 'running', waitingFor: workOf(record) };
    if (live?.state !== 'running')
      return { ...common, state: 'waiting', waitingFor: { kind: 'worker' } };
    if (live.waitingFor.kind === 'worker' || live.waitingFor.kind === 'capacity')
      return { ...common, state: 'waiting', waitingFor: live.waitingFor };
    return {
      ...common,
      state: 'running',
      waitingFor: session.kind === 'raw' ? { kind: 'handler' } : live.waitingFor,
    };
  }
  const { calls } = pendingIn(session);
  return calls.length > 0
    ? { ...common, state: 'waiting', waitingFor: { kind: 'answers', calls } }
    : { ...common, state: 'idle', waitingFor: { kind: 'input' } };
}

function workOf({ calls, segmentCount }: TurnRecord): Status['waitingFor'] {
  const tools = calls.filter(({ result }) => !result).map(({ toolName }) => toolName);
  return tools.length > 0 ? { kind: 'tools', tools } : { kind: 'model', step: segmentCount + 1 };
}
