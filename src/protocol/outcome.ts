import type { FinishReason, UIMessageChunk } from 'ai';
import type { TurnError } from './chat-responses.js';

export type TurnOutcome =
  | { status: 'completed'; finishReason: FinishReason; endedBy?: string }
  | { status: 'stopped' }
  | { status: 'failed'; error: TurnError };

/** The last chunk of a turn's stream. */
export function terminalChunk(outcome: TurnOutcome): UIMessageChunk {
  switch (outcome.status) {
    case 'completed':
      return { type: 'finish', finishReason: outcome.finishReason };
    case 'stopped':
      return { type: 'abort', reason: 'stopped' };
    case 'failed': {
      const { text, id, own } = outcome.error;
      return { type: 'error', errorText: own ? text : `${text} (${id})` };
    }
  }
}
