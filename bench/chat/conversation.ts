import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Agent, request, type IncomingMessage } from 'node:http';
import { createInterface } from 'node:readline';
import { text as readText } from 'node:stream/consumers';
import type { UIMessage } from 'ai';
import { wordAt, type Model, type Order, type Script } from './model.js';

export interface Timing {
  firstTextMs: number;
  wholeTurnMs: number;
  /** From each call of the model to the next. */
  gapsMs: number[];
  /** From the model to the client, for each word. */
  delaysMs: number[];
}

export interface Chat {
  id: string;
  turn(script?: Script): Promise<Timing>;
}

export const SHORT: Script = { words: 20 };

export const gapsOf = (times: number[]): number[] =>
  times.slice(1).map((time, index) => time - times[index]!);

// Shorter than the servers' own, so that no request goes out on a socket which is being closed.
const agent = new Agent({ keepAlive: true, timeout: 3_000 });

/**
 * One chat with a contender. It sends the whole history, as the AI SDK's stock transport does, but
 * takes far less of the cores that it shares with what it times.
 */
export class Conversation implements Chat {
  readonly id = randomUUID();
  private readonly messages: string[] = [];

  constructor(
    private readonly model: Model,
    private readonly url: string,
    private readonly key = '',
  ) {}

  async turn(script = SHORT): Promise<Timing> {
    const question = `Answer ${randomUUID()}.`;
    this.add('user', question);
    const turns = (this.messages.length + 1) / 2;
    const order: Order = { ...script, turns, calledAt: [], sentAt: [] };
    this.model.orders.set(question, order);
    const body = `{"id":"${this.id}","trigger":"submit-message","messages":[${this.messages}]}`;

    const start = performance.now();
    const words: string[] = [];
    const seenAt: number[] = [];
    let replyId: string | undefined;
    for await (const line of createInterface({ input: await this.post(body) })) {
      if (!line.startsWith('data: {')) continue;
      const chunk = JSON.parse(line.slice('data: '.length));
      assert.notEqual(chunk.type, 'error', line);
      if (chunk.type === 'start') replyId = chunk.messageId;
      if (chunk.type !== 'text-delta') continue;
      for (const word of chunk.delta.match(/\S+ /g)) {
        words.push(word);
        seenAt.push(performance.now());
      }
    }
    const wholeTurnMs = performance.now() - start;

    this.model.orders.delete(question);
    assert.deepEqual(
      words,
      Array.from({ length: script.words }, (_, index) => wordAt(index)),
    );
    assert.equal(order.calledAt.length, (script.steps ?? 0) + 1);
    this.add('assistant', words.join(''), replyId);
    return {
      firstTextMs: seenAt[0]! - start,
      wholeTurnMs,
      gapsMs: gapsOf(order.calledAt),
      delaysMs: seenAt.map((time, index) => time - order.sentAt[index]!),
    };
  }

  private async post(body: string): Promise<IncomingMessage> {
    const headers = { authorization: `Bearer ${this.key}`, 'content-type': 'application/json' };
    const sent = request(this.url, { method: 'POST', headers, agent }).end(body);
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    if (response.statusCode !== 200) assert.fail(await readText(response));
    return response;
  }

  private add(role: 'user' | 'assistant', text: string, id: string = randomUUID()): void {
    const message: UIMessage = { id, role, parts: [{ type: 'text', text }] };
    this.messages.push(JSON.stringify(message));
  }
}
