import assert from 'node:assert/strict';
import { Chat } from '@ai-sdk/react';
import { DefaultChatTransport, type UIMessage, type UIMessageChunk } from 'ai';
import type { HistoryPage, ReplyMetadata, UsagePage } from '../../src/protocol/chat-responses.js';
import { asClientHas } from './ai-version.js';
import { until } from './until.js';

interface Address {
  url: string;
  key: string;
  agent: string;
  id: string;
}

export function textOf(message: UIMessage | undefined, type: 'text' | 'reasoning' = 'text') {
  return (message?.parts ?? []).map((part) => (part.type === type ? part.text : '')).join('');
}

export function transcriptOf(messages: UIMessage[]) {
  return messages.map((message) => `${message.role}: ${textOf(message)}`);
}

export function toolsOf(message: UIMessage | undefined) {
  return (message?.parts ?? []).filter((part) => 'toolCallId' in part);
}

export function markOf(message: UIMessage | undefined) {
  return (message?.metadata as ReplyMetadata | undefined)?.everturn;
}

export function userMessage(text: string, id: string = crypto.randomUUID()): UIMessage {
  return { id, role: 'user', parts: [{ type: 'text', text }] };
}

/** As it would go over a wire: without the keys that the client sets to undefined. */
export function plain<T>(value: T): T {
  return JSON.parse(JSON.stringify(value));
}

/** The chunks of a whole UI message stream, without the AI SDK's parser. */
export async function chunksOf(response: Response): Promise<UIMessageChunk[]> {
  const body = await response.text();
  assert.equal(response.status, 200, body);
  const events = body.split('\n\n').filter((event) => event.startsWith('data: '));
  assert.equal(events.pop(), 'data: [DONE]');
  return events.map((event) => JSON.parse(event.slice('data: '.length)));
}

class RecordingTransport extends DefaultChatTransport<UIMessage> {
  readonly chunks: UIMessageChunk[] = [];

  protected override processResponseStream(stream: ReadableStream<Uint8Array>) {
    return super.processResponseStream(stream).pipeThrough(
      new TransformStream({
        transform: (chunk, controller) => {
          this.chunks.push(chunk);
          controller.enqueue(chunk);
        },
      }),
    );
  }
}

/** The class behind `useChat`, with the stock transport. `stop()` only closes the connection. */
export class TestChat extends Chat<UIMessage> {
  /** Every chunk that this tab has received. */
  readonly chunks: UIMessageChunk[];

  constructor(
    private readonly address: Address,
    messages: UIMessage[] = [],
  ) {
    const { url, key, agent, id } = address;
    const transport = new RecordingTransport({
      api: `${url}/v1/ai-sdk/agents/${agent}/chats`,
      headers: { authorization: `Bearer ${key}` },
    });
    super({ id, messages, transport });
    this.chunks = transport.chunks;
  }

  get reply() {
    return this.lastMessage?.role === 'assistant' ? this.lastMessage : undefined;
  }

  get text() {
    return textOf(this.reply);
  }

  /** Resolves when the reply has ended. */
  say(text: string) {
    return this.sendMessage({ text });
  }

  async sees(text: string, type: 'text' | 'reasoning' = 'text') {
    await until(`the chat shows "${text}"`, () => textOf(this.reply, type).includes(text));
  }

  async seesChunk(type: UIMessageChunk['type']) {
    await until(`a ${type} chunk arrives`, () => this.chunks.some((chunk) => chunk.type === type));
  }

  /** Another tab on this chat, as after a reload: history loaded, `resumed` following any reply. */
  async reload(url = this.address.url) {
    const tab = new TestChat({ ...this.address, url }, (await this.history('', url)).messages);
    return Object.assign(tab, { resumed: tab.resumeStream() });
  }

  async pressStop(body?: { messageId: string }) {
    const { agent, id } = this.address;
    const path = `/v1/ai-sdk/agents/${agent}/chats/${encodeURIComponent(id)}/stop`;
    return this.request<{ stopped: boolean }>(path, { method: 'POST', body: JSON.stringify(body) });
  }

  history(query = '', url?: string) {
    return this.request<HistoryPage>(
      `/v1/ai-sdk/threads/${encodeURIComponent(this.id)}/messages${query}`,
      {},
      url,
    );
  }

  usage(query = '') {
    return this.request<UsagePage>(
      `/v1/ai-sdk/threads/${encodeURIComponent(this.id)}/usage${query}`,
    );
  }

  /** The history, once nothing is running or waiting. */
  async settled() {
    const page = await until('every turn has ended', async () => {
      const history = await this.history('?limit=1000');
      return !history.running && history;
    });
    return (page as HistoryPage).messages;
  }

  /** This tab, the given others and the stored history hold the same messages. */
  async assertViewsAgree(...others: TestChat[]) {
    const stored = await this.settled();
    for (const tab of [this, ...others])
      assert.deepEqual(asClientHas(plain(tab.messages)), asClientHas(stored));
  }

  private async request<Body>(
    path: string,
    init: RequestInit = {},
    url = this.address.url,
  ): Promise<Body> {
    const response = await fetch(url + path, {
      ...init,
      headers: { authorization: `Bearer ${this.address.key}` },
    });
    assert.equal(response.status, 200, response.ok ? '' : await response.text());
    return response.json();
  }
}
