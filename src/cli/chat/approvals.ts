import type { CallAnswer, OpenCall } from '../../protocol/control.js';
import { oneLine } from '../terminal/inert.js';
import type { ChatView } from './chat-view.js';
import type { Input } from './input.js';

export interface Answering {
  input: Input;
  view: ChatView;
  /** The decision that a flag has made for every approval. */
  approved: boolean | undefined;
  /** A person is asked until the answer fits. A script's next line would be meant for something else. */
  asksAgain: boolean;
}

/** Shows a call that waits, and gets its answer, if there is one. */
export async function answerFor(call: OpenCall, how: Answering): Promise<CallAnswer | undefined> {
  const { approvalId, toolName, agents = [] } = call;
  const who = oneLine(agents.length > 0 ? `${toolName} of ${agents.join(' > ')}` : toolName);
  // Never shortened: whoever approves must see all of it.
  const input = JSON.stringify(call.input ?? null);
  how.view.note(`${who} waits for ${approvalId ? 'approval' : 'its result'}: ${input}`, 'yellow');
  if (approvalId && how.approved !== undefined) return { approvalId, approved: how.approved };

  for (;;) {
    const line = await how.input.answer(approvalId ? 'Approve? [y/n]' : 'Its result, as JSON:');
    if (line === undefined) return undefined;
    const answer = approvalId ? decisionIn(line, approvalId) : resultIn(line, call.toolCallId);
    if (answer || !how.asksAgain) return answer;
  }
}

/** A comma or a colon comes before a reason, so that a sentence which starts with "no" is none. */
function decisionIn(line: string, approvalId: string): CallAnswer | undefined {
  if (/^y(es)?$/i.test(line)) return { approvalId, approved: true };
  const denial = /^no?(?:[,:]\s*(.*))?$/i.exec(line);
  return denial ? { approvalId, approved: false, reason: denial[1] || undefined } : undefined;
}

function resultIn(line: string, toolCallId: string): CallAnswer | undefined {
  try {
    return { toolCallId, output: JSON.parse(line) as unknown };
  } catch {
    return undefined;
  }
}
