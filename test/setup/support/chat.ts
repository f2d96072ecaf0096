import { randomUUID } from 'node:crypto';
import { DefaultChatTransport, readUIMessageStream, type UIMessage } from 'ai';
import type { Command } from './command.js';

export interface Endpoint {
  origin: string;
  key: string;
}

/** An agent `echo` that needs only the `everturn` package. The annotation makes it TypeScript. */
export const ECHO_AGENT = `
import { defineAgent } from 'everturn';
import { simulateReadableStream } from 'ai';

const model: any = {
  specificationVersion: 'v3',
  provider: 'test',
  modelId: 'echo',
  supportedUrls: {},
  doStream: async ({ prompt }) => {
    void Promise.reject(new Error('nobody awaits this'));
    const chunks = [
      { type: 'text-start', id: '1' },
      { type: 'text-delta', id: '1', delta: 'You said: ' + prompt.at(-1).content[0].text },
      { type: 'text-end', id: '1' },
      { type: 'finish', finishReason: { unified: 'stop' }, usage: { inputTokens: {}, outputTokens: {} } },
    ];
    return { stream: simulateReadableStream({ chunks }) };
  },
};

export default defineAgent({ id: 'echo', model });
`;

/** Waits for `everturn dev` to be ready, and reads the address that it prints. */
export async function printedEndpoint(dev: Command): Promise<Endpoint> {
  await dev.waitFor(/^ +curl .*\n/m);
  const [, origin = '', key = ''] = await dev.waitFor(/(http:\S+)\/#key=(\S+)/);
  return { origin, key: decodeURIComponent(key) };
}

/** Sends one message to `echo` with the AI SDK's own client, and gives the reply's text. */
export async function askEcho({ origin, key }: Endpoint, text: string): Promise<string> {
  const stream = await new DefaultChatTransport({
    api: `${origin}/v1/ai-sdk/agents/echo/chats`,
    headers: { Authorization: `Bearer ${key}` },
  }).sendMessages({
    chatId: randomUUID(),
    trigger: 'submit-message',
    messageId: undefined,
    abortSignal: undefined,
    messages: [{ id: randomUUID(), role: 'user', parts: [{ type: 'text', text }] }],
  });
  let reply: UIMessage | undefined;
  for await (const message of readUIMessageStream({ stream, terminateOnError: true })) {
    reply = message;
  }
  return textOf(reply);
}

export async function historyOf({ origin, key }: Endpoint, chatId: string): Promise<UIMessage[]> {
  const response = await fetch(`${origin}/v1/ai-sdk/threads/${chatId}/messages`, {
    headers: { Authorization: `Bearer ${key}` },
  });
  return ((await response.json()) as { messages: UIMessage[] }).messages;
}

export function textOf(message: UIMessage | undefined): string {
  return message?.parts.map((part) => (part.type === 'text' ? part.text : '')).join('') ?? '';
}
