import type { ServerResponse } from 'node:http';
import type { Block, Dialect, Encoder, RequestBody } from './dialect.js';
import { defaultMessage } from './errors.js';
import { uniqueId } from './ids.js';
import type {
  FailOptions,
  FinishOptions,
  ModelCall,
  ModelRequest,
  NativeItem,
  StreamErrorKind,
} from './types.js';

// fetch discards what it has not yet handed over when a socket breaks, so let it read first.
const DROP_DELAY_MS = 50;

export function createModelCall(
  request: ModelRequest & { body: RequestBody },
  dialect: Dialect,
  response: ServerResponse,
): ModelCall {
  return Object.assign(new Answer(request.body, dialect, response), request);
}

export function sendJson(response: ServerResponse, status: number, body: object, headers = {}) {
  response.writeHead(status, { 'content-type': 'application/json', ...headers });
  response.end(JSON.stringify(body));
}

/** Tracks the open block and the connection, and leaves the wire format to the dialect. */
class Answer {
  readonly closed: Promise<void>;
  #resolveClosed!: () => void;
  #state: 'open' | 'finished' | 'closed' = 'open';
  #block: Block | undefined;
  #calledTools = false;
  readonly #dialect: Dialect;
  readonly #response: ServerResponse;
  readonly #encoder: Encoder;

  constructor(body: RequestBody, dialect: Dialect, response: ServerResponse) {
    this.#dialect = dialect;
    this.#response = response;
    this.#encoder = dialect.createEncoder(body, (data, event) => this.#send(data, event));
    this.closed = new Promise((resolve) => (this.#resolveClosed = resolve));
    response.once('close', () => this.#closeWith(() => {}));
  }

  get isClosed() {
    return this.#state === 'closed';
  }

  begin() {
    return this.#whileOpen(() => this.#begin());
  }

  text(delta: string) {
    return this.#whileOpen(() => this.#append(this.#continueBlock('text'), delta));
  }

  reasoning(delta: string) {
    return this.#whileOpen(() => this.#append(this.#continueBlock('reasoning'), delta));
  }

  endReasoning() {
    return this.#whileOpen(() => {
      if (this.#block?.kind === 'reasoning') this.#closeBlock();
    });
  }

  toolCall(name: string, input: unknown, id?: string) {
    return this.#whileOpen(() => {
      const json = typeof input === 'string' ? input : JSON.stringify(input ?? {});
      const block = this.#openTool(name, id);
      let middle = json.length >> 1;
      // Real services never cut a surrogate pair in two.
      if ((json.codePointAt(middle - 1) ?? 0) > 0xffff) middle++;
      this.#append(block, json.slice(0, middle));
      this.#append(block, json.slice(middle));
      this.#closeBlock();
    });
  }

  partialToolCall(name: string, partialJson: string, id?: string) {
    return this.#whileOpen(() => this.#append(this.#openTool(name, id), partialJson));
  }

  item(item: NativeItem) {
    return this.#whileOpen(() => {
      this.#begin('tool');
      this.#closeBlock();
      this.#encoder.item(item);
    });
  }

  source(url: string, title: string) {
    return this.#whileOpen(() => {
      this.#continueBlock('text');
      this.#encoder.source(url, title);
    });
  }

  finish({ inputTokens = 10, outputTokens = 5, reason, usage }: FinishOptions = {}) {
    return this.#whileOpen(() => {
      this.#begin();
      this.#closeBlock();
      this.#encoder.finish({
        reason: reason ?? (this.#calledTools ? 'tools' : 'stop'),
        inputTokens,
        outputTokens,
        reportUsage: usage !== false,
      });
      this.#state = 'finished';
      this.#response.end();
    });
  }

  fail(status: number, { message = defaultMessage(status), headers }: FailOptions = {}) {
    if (this.#response.headersSent) {
      if (status < 500) return this.streamError('invalid_request');
      return this.streamError(status === 503 || status === 529 ? 'overloaded' : 'server');
    }
    return this.#closeWith(() =>
      sendJson(this.#response, status, this.#dialect.errorBody(status, message), headers),
    );
  }

  streamError(kind: StreamErrorKind = 'server') {
    return this.#closeWith(() => {
      this.#encoder.error(kind);
      this.#response.end();
    });
  }

  drop() {
    return this.#closeWith(() => {
      const { socket, headersSent } = this.#response;
      if (headersSent) setTimeout(() => socket?.destroySoon(), DROP_DELAY_MS);
      else socket?.destroy();
    });
  }

  end() {
    return this.begin().#closeWith(() => this.#response.end());
  }

  #whileOpen(action: () => void) {
    if (this.#state === 'open') action();
    return this;
  }

  #closeWith(lastAction: () => void) {
    return this.#whileOpen(() => {
      lastAction();
      this.#state = 'closed';
      this.#resolveClosed();
    });
  }

  #send(data: object | string, event?: string) {
    if (!this.#response.headersSent) {
      this.#response.writeHead(200, {
        'content-type': 'text/event-stream; charset=utf-8',
        'cache-control': 'no-cache',
      });
    }
    const payload = typeof data === 'string' ? data : JSON.stringify(data);
    this.#response.write(`${event ? `event: ${event}\n` : ''}data: ${payload}\n\n`);
  }

  #begin(firstKind: Block['kind'] = 'text') {
    if (!this.#response.headersSent) this.#encoder.begin(firstKind);
  }

  #continueBlock(kind: 'text' | 'reasoning') {
    return this.#block?.kind === kind ? this.#block : this.#openBlock({ kind, content: '' });
  }

  #openTool(name: string, id = uniqueId(this.#dialect.toolIdPrefix)) {
    this.#calledTools = true;
    return this.#openBlock({ kind: 'tool', content: '', id, name });
  }

  #openBlock(block: Block) {
    this.#begin(block.kind);
    this.#closeBlock();
    this.#block = block;
    this.#encoder.open(block);
    return block;
  }

  #append(block: Block, delta: string) {
    block.content += delta;
    this.#encoder.delta(block, delta);
  }

  #closeBlock() {
    if (this.#block) this.#encoder.close(this.#block);
    this.#block = undefined;
  }
}
