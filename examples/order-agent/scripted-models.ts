// Stand-ins for language models, so that the example runs without an API key.
import type { LanguageModelV3Message } from '@ai-sdk/provider';
import { callTool, modelFrom, say, textOf } from '../scripting.js';
import type { Product } from './catalogue.js';

const ANSWER_MS = 200;
const PAID = 'Thank you, your payment has come. The order is on its way.';
const UNPAID = 'No payment has come, so I have dropped the order.';

export const scriptedResearcher = modelFrom(({ prompt, abortSignal }) => {
  const last = prompt.at(-1);
  if (last?.role !== 'tool') return callTool('search', { query: textOf(last) });
  const best = (resultIn(last) as Product[]).find(({ inStock }) => inStock);
  const answer = best && `${best.name}, for €${best.euros}. Say "Order ${best.sku}" to get it.`;
  return say(answer ?? 'Nothing in stock fits. Try a lamp or a kettle.', ANSWER_MS, abortSignal);
});

export const scriptedSeller = modelFrom(({ prompt, abortSignal }) => {
  const last = prompt.at(-1);
  const answer = (text: string): ReturnType<typeof say> => say(text, ANSWER_MS, abortSignal);
  const result = resultIn(last);
  // A wait that has gone on behind a newer message brings its result as a message.
  const news = result === undefined ? textOf(last) : JSON.stringify(result);
  if (news.includes('"paid"')) return answer(PAID);
  if (news.includes('"unpaid"')) return answer(UNPAID);
  if (typeof result === 'string') return answer(result);
  if (news.startsWith('Follow up')) return answer('How do you like your order?');
  const sku = /^order ([a-z]\d)\b/i.exec(news)?.[1]?.toUpperCase();
  return sku ? callTool('checkout', { sku }) : callTool('research', { prompt: news });
});

function resultIn(message: LanguageModelV3Message | undefined): unknown {
  const part = message?.role === 'tool' ? message.content.at(-1) : undefined;
  return part?.type === 'tool-result' && 'value' in part.output ? part.output.value : undefined;
}
