import type { Logger } from 'pino';
import type { TurnErrorCode } from '../protocol/chat-responses.js';
import { newId } from '../protocol/ids.js';
import { dataEntry } from '../protocol/out.js';
import { terminalChunk, type TurnOutcome } from '../protocol/outcome.js';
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
  not_supported: 'This version of Everturn takes no actions and no hand-overs.',
  not_pending: 'The tool calls that were answered are no longer waiting.',
};

/** Logs the whole error under a new id, and returns the outcome that names that id. */
export function turnFailure(log: Logger, code: TurnErrorCode, cause: unknown): TurnOutcome {
  const id = newId('err');
  log.error({ err: cause, errorId: id, code }, 'turn failed');
  return { status: 'failed', error: { id, code, text: SAFE_TEXT[code] } };
}

/** Ends a turn with an `error` chunk, and adds nothing to the history. */
export function failWithoutReply(log: Logger, code: TurnErrorCode, cause: unknown): StepConclusion {
  const outcome = turnFailure(log, code, cause);
  return { calls: [], outcome, ending: [dataEntry(terminalChunk(outcome))] };
}
