// A stand-in for a language model, so that the desk runs without an API key.
import type { LanguageModelV3ToolResultPart } from '@ai-sdk/provider';
import { callTool, modelFrom, say, textOf } from '../scripting.js';

const ANSWER_MS = 200;
const HELP =
  'I am a scripted model. Try "Where is order A1?", "Refund 20 on A1" or "Refund 300 on B2".';

export const scriptedClerk = modelFrom(({ prompt, abortSignal }) => {
  const last = prompt.at(-1);
  if (last?.role === 'tool') {
    const results = last.content.filter((part) => part.type === 'tool-result');
    return say(results.map(describe).join(' '), ANSWER_MS, abortSignal);
  }
  const question = textOf(last);
  const orderId = /\b[A-Z]\d\b/i.exec(question)?.[0].toUpperCase();
  const euros = Number(/\b\d+(\.\d+)?\b/.exec(question)?.[0]);
  if (orderId && euros && /refund/i.test(question)) return callTool('refund', { orderId, euros });
  if (orderId) return callTool('lookUpOrder', { orderId });
  if (/basket/i.test(question)) return callTool('readBasket', {});
  return say(HELP, ANSWER_MS, abortSignal);
});

function describe({ toolName, output }: LanguageModelV3ToolResultPart): string {
  if (output.type === 'error-text') return `That did not work. ${output.value}`;
  const value = 'value' in output ? output.value : undefined;
  if (toolName === 'readBasket') return `Your basket holds: ${String(value)}.`;
  const { item, refunded } = value as { item?: string; refunded: number };
  return item ? `${item}: delivered, €${refunded} refunded.` : `I have refunded €${refunded}.`;
}
