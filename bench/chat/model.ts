// An instant OpenAI-compatible model. The last user message tells it what to do.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Script {
  words: number;
  /** Tool calls before the text, one a step. */
  steps?: number;
  /** The time between words. Such a reply waits for `Model.go`. */
  everyMs?: number;
}

/** One reply, as the model sees it. */
export interface Order extends Script {
  /** The user messages that the prompt must hold. */
  turns: number;
  calledAt: number[];
  sentAt: number[];
}

interface Message {
  role: string;
  content: string;
}

export const wordAt = (index: number): string => `word${index} `;

export class Model {
  readonly orders = new Map<string, Order>();
  go: Promise<void> = Promise.resolve();
  url = '';
  private readonly server = createServer({ keepAliveTimeout: 60_000 }, async (req, res) => {
    const now = performance.now();
    const { messages } = (await json(req)) as { messages: Message[] };
    await this.answer(messages, res, now);
  });

  async start(): Promise<this> {
    await once(this.server.listen({ port: 0, host: '127.0.0.1', backlog: 2_000 }), 'listening');
    this.url = `http://127.0.0.1:${(this.server.address() as AddressInfo).port}/v1`;
    return this;
  }

  close(): void {
    this.server.close().closeAllConnections();
  }

  private async answer(messages: Message[], res: ServerResponse, now: number): Promise<void> {
    const asked = messages.findLastIndex(({ role }) => role === 'user');
    const order = this.orders.get(messages[asked]!.content);
    assert.ok(order, 'The model was called after the reply had ended.');
    const { words, steps = 0, everyMs, turns, calledAt, sentAt } = order;
    const results = messages.slice(asked).filter(({ role }) => role === 'tool');
    assert.equal(messages.filter(({ role }) => role === 'user').length, turns);
    assert.equal(Number(results.at(-1)?.content ?? 0), results.length);
    assert.equal(calledAt.push(now), results.length + 1, 'A step called the model twice.');

    const send = (delta: object, finish_reason?: string): void => {
      const usage = finish_reason && { prompt_tokens: 10, completion_tokens: words };
      res.write(`data: ${JSON.stringify({ choices: [{ delta, finish_reason }], usage })}\n\n`);
    };
    res.setHeader('content-type', 'text/event-stream');
    if (results.length < steps) {
      const call = { name: 'count', arguments: JSON.stringify({ n: results.length }) };
      const id = `call-${turns}-${results.length}`;
      send({ tool_calls: [{ index: 0, id, type: 'function', function: call }] });
      send({}, 'tool_calls');
    } else {
      if (everyMs) await this.go;
      // Replies that begin together would otherwise send every word in one burst.
      const start = performance.now() + Math.random() * (everyMs ?? 0);
      for (let index = 0; index < words; index++) {
        if (everyMs) await sleep(Math.max(0, start + index * everyMs - performance.now()));
        sentAt.push(performance.now());
        send({ content: wordAt(index) });
      }
      send({}, 'stop');
    }
    res.end('data: [DONE]\n\n');
  }
}
