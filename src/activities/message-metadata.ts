import type { TextStreamPart, ToolSet } from 'ai';
import { checkedWrite } from './context/writes.js';
import type { OpenTurn } from './open-turn.js';

/** Asks the agent's `messageMetadata` about a part of the stream. A fault in it costs no reply. */
export function writeMetadataFor(
  { agent, hooks, attempt }: OpenTurn,
  part: TextStreamPart<ToolSet>,
): void {
  try {
    const messageMetadata = agent.messageMetadata?.({ part });
    if (messageMetadata === undefined || messageMetadata === null) return;
    hooks.around.show(checkedWrite({ type: 'message-metadata', messageMetadata }, () => ''));
  } catch (error) {
    attempt.log.error({ err: error }, 'messageMetadata failed');
  }
}
