import type { Logger } from 'pino';
import type { TurnError, TurnErrorCode } from '../protocol/chat-responses.js';
import { newId } from '../protocol/ids.js';
import { dataEntry } from '../protocol/out.js';
import { terminalChunk, type TurnOutcome } from '../protocol/outcome.js';
import type { Agent } from '../sdk/define-agent.js';
import { FinalError } from '../sdk/tool-errors.js';
import type { StepConclusion } from './open-turn.js';

// A provider's own error can hold keys, addresses and prompts, so a browser gets only these.
const SAFE_TEXT: Record<TurnErrorCode, string> = {
  request_rejected:
    'The model rejected the request. It may be too long, or hold a file that the model cannot read.',
  attachment_unavailable: 'An attached file could not be downloaded.',
  provider_refused:
    "The model provider refused the call. Check the agent's key, account and model name.",
  provider_unavailable: 'The model provider kept failing. Try again in a moment.',
  timed_out: 'The reply took longer than the agent allows.',
  worker_failed: 'The reply was interrupted at the same point too many times.',
  agent_failed: 'The agent failed.',
  not_supported: 'The chat was not prepared for a hand-over.',
  input_refused: 'The agent has refused the input.',
  not_pending: 'The tool calls that were answered are no longer waiting.',
};

/** Logs the whole error under a new id, and returns what clients may know of it. */
export function turnError(
  log: Logger,
  code: TurnErrorCode,
  cause: unknown,
  agent?: Agent,
): TurnError {
  const id = newId('err');
  const level = code === 'input_refused' ? 'warn' : 'error';
  log[level](
    { err: cause, errorId: id, code },
    'hook' in log.bindings() ? 'hook failed' : 'turn failed',
  );
  const text =
    wordedBy(agent, cause, log) ?? (agent && FinalError.isInstance(cause) && cause.message);
  return text ? { id, code, text, own: true } : { id, code, text: SAFE_TEXT[code] };
}

/** What the agent's `onError` makes of an error. */
export function wordedBy(
  agent: Agent | undefined,
  error: unknown,
  log: Logger,
): string | undefined {
  try {
    const text: unknown = agent?.onError?.(error);
    return typeof text === 'string' && text !== '' ? text : undefined;
  } catch (fault) {
    log.error({ err: fault }, 'onError failed');
    return 'An error occurred.';
  }
}

/** Ends a turn with an `error` chunk, and adds nothing to the history. */
export function failWithoutReply(log: Logger, code: TurnErrorCode, cause: unknown): StepConclusion {
  const outcome: TurnOutcome = { status: 'failed', error: turnError(log, code, cause) };
  return { calls: [], outcome, ending: [dataEntry(terminalChunk(outcome))] };
}
