import type { BusyMode } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import { hasReply } from '../../protocol/input.js';
import type { SessionRecord } from '../../storage/records.js';
import { addsMessages } from '../../storage/waiting-turns.js';
import type { AgentDirectory } from './agent-directory.js';
import type { Inbox, Intake, Offer } from './intake.js';

/** The sender's choice if the agent allows it, or else the agent's default. */
export async function busyModeOf(
  agents: AgentDirectory,
  { tenant, agentId }: SessionRecord,
  chosen: BusyMode | undefined,
): Promise<BusyMode> {
  const allowed = (await agents.find(tenant, agentId))?.whileBusy;
  if (!allowed || !chosen || allowed.includes(chosen)) return chosen ?? allowed?.[0] ?? 'queue';
  const choices = allowed.map((mode) => `"${mode}"`).join(' or ');
  throw new RequestError('invalid_request', `whileBusy: this agent allows only ${choices}`);
}

/** What a new message asks of the reply that is running, if one is. */
export async function whileBusy(
  intake: Intake,
  session: SessionRecord,
  { last }: Inbox,
  offer: Omit<Offer, 'text'>,
  chosen: BusyMode | undefined,
): Promise<Pick<Offer, 'steer' | 'stops'>> {
  const isIdle = last.turnCount === session.turnsStored;
  if (offer.kind !== 'message' || (isIdle && !chosen)) return {};
  const mode = await busyModeOf(intake.agents, session, chosen);
  if (isIdle || mode === 'queue') return {};
  if (mode === 'steer') return addsMessages(offer) ? { steer: true } : {};

  const replying = (await intake.unfinished(session)).filter(
    (turn) => hasReply(turn) && !turn.outcome && turn.stoppedAt === undefined,
  );
  if (replying[0]?.waiting && (await intake.givesWay(replying[0]))) replying.shift();
  if (mode === 'interrupt' || replying.length === 0) return { stops: replying[0]?.turn };
  throw new RequestError('busy', 'A reply is running. Send the message again when it has ended.');
}
