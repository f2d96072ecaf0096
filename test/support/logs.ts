import assert from 'node:assert/strict';
import type { UIMessageChunk } from 'ai';
import type { WireRecord } from '../../src/protocol/out.js';
import type { Stack } from './stack.js';
import { until } from './until.js';

export const logPath = (id: string, log = 'out') =>
  `/realtime/v1/sessions/${encodeURIComponent(id)}/${log}`;

/** A reader of a log's event stream, with no client's parser in between. */
export class LogTap {
  readonly records: WireRecord[] = [];
  readonly frames: string[] = [];
  /** Resolves at a clean end. */
  readonly ended: Promise<void>;

  constructor(
    readonly response: Response,
    private readonly leaving: AbortController,
  ) {
    this.ended = this.read();
    this.ended.catch(() => {});
  }

  static async open(stack: Stack, id: string, headers = {}, { log = 'out', url = stack.url } = {}) {
    const leaving = new AbortController();
    const response = await fetch(url + logPath(id, log), {
      headers: { authorization: `Bearer ${stack.key}`, accept: 'text/event-stream', ...headers },
      signal: leaving.signal,
    });
    assert.equal(response.status, 200);
    stack.afterTest(() => leaving.abort());
    return new LogTap(response, leaving);
  }

  /** All that the log holds, once no turn is unfinished. */
  static async whole(stack: Stack, id: string, headers = {}, options = {}) {
    return (await until('the session is settled', async () => {
      const tap = await LogTap.open(stack, id, { 'x-peek-settled': '1', ...headers }, options);
      if (tap.response.headers.has('x-session-settled')) return tap.ended.then(() => tap);
      tap.leave();
    }))!;
  }

  get numbers() {
    return this.records.map(({ seq_num }) => seq_num);
  }

  get data() {
    return this.records.filter(({ body }) => body !== '').map(({ body }) => JSON.parse(body).data);
  }

  get text() {
    return (this.data as UIMessageChunk[])
      .map((chunk) => (chunk.type === 'text-delta' ? chunk.delta : ''))
      .join('');
  }

  /** Each control record as its headers' values, such as "turn-complete 0". */
  get controls() {
    return this.records
      .filter(({ body }) => body === '')
      .map(({ headers }) => headers.map(([, value]) => value).join(' '));
  }

  async sees(text: string) {
    await until(`the log shows "${text}"`, () => this.text.includes(text));
  }

  async seesControl(start: string) {
    await until(`the log has "${start}"`, () =>
      this.controls.some((control) => control.startsWith(start)),
    );
  }

  leave() {
    this.leaving.abort();
  }

  private async read() {
    let rest = '';
    for await (const text of this.response.body!.pipeThrough(new TextDecoderStream())) {
      const frames = (rest + text).split('\n\n');
      rest = frames.pop()!;
      for (const frame of frames) {
        this.frames.push(frame);
        const [, json] = /^event: batch\ndata: (.*)$/s.exec(frame) ?? [];
        if (json) this.records.push(...JSON.parse(json).records);
      }
    }
    assert.equal(this.frames.at(-1), 'data: [DONE]');
  }
}
