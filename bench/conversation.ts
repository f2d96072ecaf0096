import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { DefaultChatTransport, type UIMessage } from 'ai';

export interface Timing {
  firstTextMs: number;
  wholeTurnMs: number;
}

/** One chat with a contender, through the stock transport, which sends the whole history. */
export class Conversation {
  private readonly id = randomUUID();
  private readonly messages: UIMessage[] = [];
  private readonly transport: DefaultChatTransport<UIMessage>;

  constructor(api: string, key: string) {
    this.transport = new DefaultChatTransport({ api, headers: { authorization: `Bearer ${key}` } });
  }

  async turn(expected: string): Promise<Timing> {
    this.add('user', 'Say something.');
    const start = performance.now();
    const stream = await this.transport.sendMessages({
      chatId: this.id,
      messages: this.messages,
      trigger: 'submit-message',
      messageId: undefined,
      abortSignal: undefined,
    });
    let firstTextMs = NaN;
    let text = '';
    for await (const chunk of stream) {
      if (chunk.type !== 'text-delta') continue;
      if (text === '') firstTextMs = performance.now() - start;
      text += chunk.delta;
    }
    const wholeTurnMs = performance.now() - start;
    assert.equal(text, expected);
    this.add('assistant', text);
    return { firstTextMs, wholeTurnMs };
  }

  private add(role: 'user' | 'assistant', text: string): void {
    this.messages.push({ id: randomUUID(), role, parts: [{ type: 'text', text }] });
  }
}
