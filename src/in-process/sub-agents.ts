import type { UIMessage } from 'ai';
import { turnError } from '../activities/turn-failure.js';
import type { TurnErrorCode } from '../protocol/chat-responses.js';
import { asToolPart, hasResult, lastStep, toolNameOf } from '../protocol/reply.js';
import type { TurnEndEvent } from '../sdk/hooks.js';
import { subAgentLimitsOf, overLimitPerTurn } from '../sdk/sub-agent-limits.js';
import type { SubAgentOutput } from '../sdk/sub-agent.js';
import { FinalError } from '../sdk/tool-errors.js';
import { needsServices } from './arrangements.js';
import { LocalSession } from './session.js';
import type { CallSetup } from './tool-call.js';
import type { LocalTurn, TurnInput } from './turn.js';

/** Rejects only when the turn has not begun. */
export type RunTurn = (
  session: LocalSession,
  input: TurnInput,
) => Promise<TurnEndEvent<UIMessage> & { cause?: unknown }>;

/** Runs a turn's sub-agents, each in a session of its own with the same claims and client data. */
export function delegateOf(turn: LocalTurn, runTurn: RunTurn): CallSetup['delegate'] {
  let started = 0;
  return async ({ agentId, prompt, progress }) => {
    const { session, agent, clientData, stopped } = turn;
    const { depthLeft, perTurn } = subAgentLimitsOf(agent, session.depthLeft);
    if (++started > perTurn) throw overLimitPerTurn(perTurn);
    const { installation, claims } = session;
    const child = new LocalSession(installation, agentId, { claims, clientData }, depthLeft);
    const own = await installation.agent(agentId);
    // The model reads what a client would, and the log has the cause.
    const failed = (code: TurnErrorCode, cause: unknown): never => {
      stopped.throwIfAborted();
      throw new FinalError(`The agent has failed: ${turnError(turn.log, code, cause, own).text}`);
    };
    const { reply, usage, error, cause } = await runTurn(child, {
      prompt,
      abortSignal: stopped,
    }).catch((refusal: unknown) => failed('agent_failed', refusal));
    turn.usages.push(usage);
    stopped.throwIfAborted();
    if (cause !== undefined) failed(error?.code ?? 'agent_failed', cause);
    const open = reply.parts.map(asToolPart).find((call) => call && !hasResult(call));
    if (open) throw needsServices(`An answer to the sub-agent's call of "${toolNameOf(open)}"`);

    const text = textIn(lastStep(reply.parts)) || textIn(reply.parts);
    const message = progress ? reply : undefined;
    return { agentId, sessionId: child.id, text, message, usage } satisfies SubAgentOutput;
  };
}

function textIn(parts: UIMessage['parts']): string {
  return parts.map((part) => (part.type === 'text' ? part.text : '')).join('');
}
