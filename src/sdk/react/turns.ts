import type { UIMessage } from 'ai';
import {
  COMPACTION_PART,
  OUTPUT_PART,
  STATE_PART,
  steeredBy,
  type DataChunk,
  type EverturnData,
} from '../../protocol/data-parts.js';
import type { ChatApi, ChunkSource } from '../client/chat-api.js';
import { EverturnError, hasCode } from '../client/errors.js';
import { aborted, backOffMs, pause } from '../client/waiting.js';
import type { LiveChatOptions } from './live-types.js';
import { readReply, type ReadResult } from './read-reply.js';
import type { StoredHistory } from './stored-history.js';
import { Turn, type Input, type Local } from './turn.js';

/** A browser has only six connections for one address. Later turns are read when their time comes. */
const MAX_STREAMS = 2;

export interface Host {
  api: ChatApi;
  history: StoredHistory;
  local: Local;
  options(): LiveChatOptions;
  isAttached(): boolean;
  /** `gradually`: a reply has only grown. */
  draw(gradually?: boolean): void;
  /** The history has changed, or is about to. */
  reload(): void;
  finished(reply: UIMessage, result: ReadResult): void;
}

/** Sends this tab's input in order, and reads each turn that the tab follows to its end. */
export class Turns {
  /** Resolves when the server has answered all that was sent before. */
  private line: Promise<unknown> = Promise.resolve();
  /** The numbers of the turns that need not be resumed. */
  private readonly followed = new Set<number>();

  constructor(private readonly host: Host) {}

  get open(): Turn[] {
    return this.host.local.turns.filter(({ isOpen }) => isOpen);
  }

  /** Makes a request once the earlier ones have arrived. With `holds`, later ones wait for it. */
  inLine<Result>(request: () => Promise<Result>, holds = true): Promise<Result> {
    const result = this.line.then(request);
    if (holds) this.line = result.catch(() => {});
    return result;
  }

  submit(input: Input): Turn {
    const { local } = this.host;
    const turn = new Turn(input);
    const request = this.inLine(() => this.request(input));
    turn.accepted = request.then(
      () => true,
      () => false,
    );
    turn.done = request.then(
      (source) => this.onAccepted(turn, source),
      (error: unknown) => this.onFailed(turn, error as Error, false),
    );
    local.turns.push(turn);
    if (input.kind !== 'action') local.error = undefined;
    this.host.draw();
    return turn;
  }

  /** Follows the running reply, unless this tab does so already. */
  async resume(replyId: string | undefined, signal: AbortSignal): Promise<void> {
    const { api, local } = this.host;
    // A turn whose number has not come yet may be the one that runs.
    const isSending = (): boolean => this.open.some(({ number }) => number === undefined);
    if (isSending() || this.open.some(({ reply }) => reply?.id === replyId)) return;
    const turn = new Turn();
    const leave = (): void => turn.following.abort();
    signal.addEventListener('abort', leave);
    const source = await api
      .resume(turn.following.signal, true)
      .finally(() => signal.removeEventListener('abort', leave));
    if (!source) return this.host.reload();
    if (isSending() || this.followed.has(source.turn)) return source.detach();
    local.turns.push(turn);
    this.enlist(turn, source.turn);
    turn.done = this.read(turn, source);
  }

  /** Stops following the turns that fit. They go on at the server. */
  leave(fits: (turn: Turn) => boolean): void {
    for (const turn of this.open.filter(fits)) {
      if (turn.number === undefined) continue;
      turn.following.abort();
      this.followed.delete(turn.number);
      this.forget(turn);
    }
  }

  /** Forgets the turns whose end the history holds. */
  retire(): void {
    const { history, local } = this.host;
    local.turns = local.turns.filter(({ endedAt }) => !history.knowsOf(endedAt));
  }

  /** Without an abort signal: input on its way must arrive, even if its view has closed. */
  private async request(input: Input): Promise<ChunkSource | undefined> {
    const { api } = this.host;
    const defaults = this.host.options();
    const { clientData = defaults.clientData, whileBusy = defaults.whileBusy } = input.options;
    const { body, headers } = input.options;
    const common = { clientData, whileBusy, body, headers };
    switch (input.kind) {
      case 'message':
        return api.send({ ...common, message: input.message });
      case 'edit':
        return api.send({ ...common, message: input.message, messageId: input.message.id });
      case 'regenerate':
        return api.send({ ...common, trigger: 'regenerate-message', messageId: input.questionId });
      case 'action':
        return api.act(input.action, clientData);
      case 'answers':
        if (!input.answers.some((answer) => 'input' in answer))
          return api.send({ ...common, message: input.reply });
        await api.answer(input.answers);
        return undefined;
    }
  }

  private async onAccepted(turn: Turn, first: ChunkSource | undefined): Promise<void> {
    const { history } = this.host;
    turn.acceptedAt = history.now;
    let source = first;
    if (!source || !this.host.isAttached()) {
      source?.detach();
      turn.endedAt = history.now;
      this.host.reload();
    } else {
      // The repeat of a message that had arrived names a turn that this tab may be watching.
      this.leave(({ number }) => number === first!.turn);
      this.enlist(turn, source.turn);
    }
    this.host.options().onSent?.();
    if (!source || !turn.isOpen) return;

    const ahead = this.open.slice(0, this.open.indexOf(turn));
    if (ahead.length > 0 || history.page?.running) this.host.reload();
    if (ahead.length >= MAX_STREAMS) {
      source.detach();
      source = undefined;
      const before = ahead.slice(0, ahead.length - MAX_STREAMS + 1).map(({ done }) => done);
      await Promise.race([Promise.all(before), aborted(turn.following.signal)]).catch(() => {});
    }
    await this.read(turn, source, turn.input?.kind === 'answers' ? turn.input.reply : undefined);
  }

  private enlist(turn: Turn, number: number): void {
    turn.number = number;
    this.followed.add(number);
    const last = Number.MAX_SAFE_INTEGER;
    this.host.local.turns.sort((a, b) => (a.number ?? last) - (b.number ?? last));
  }

  private async read(turn: Turn, first: ChunkSource | undefined, base?: UIMessage): Promise<void> {
    const { signal } = turn.following;
    let result: ReadResult = {};
    try {
      if (first) result = await this.readOnce(turn, first, base);
      for (let tries = first ? 1 : 0; !tries || hasCode(result.error, 'reply_lost'); tries++) {
        if (tries > 1) await pause(backOffMs(tries), signal);
        const source = await this.host.api.turn(turn.number!, signal);
        result = source ? await this.readOnce(turn, source) : {};
      }
    } catch (error) {
      result = { error: error as Error, fault: 'connection' };
    }
    if (!signal.aborted) this.onEnd(turn, result);
  }

  private async readOnce(turn: Turn, source: ChunkSource, base?: UIMessage): Promise<ReadResult> {
    const { signal } = turn.following;
    const detach = (): void => source.detach();
    if (signal.aborted) detach();
    signal.addEventListener('abort', detach);
    // Every source begins at the turn's start.
    turn.commands.outputs.clear();
    const { messageMetadataSchema, dataPartSchemas } = this.host.options();
    const result = await readReply(source, {
      base,
      messageMetadataSchema,
      dataPartSchemas,
      onReply: (reply) => signal.aborted || this.onReply(turn, reply),
      onData: (part) => signal.aborted || this.onData(turn, part),
    });
    signal.removeEventListener('abort', detach);
    return result;
  }

  private onReply(turn: Turn, reply: UIMessage): void {
    const { history, local } = this.host;
    const before = turn.reply;
    turn.reply = reply;
    turn.commands.dropEnded(reply);
    if (!before) {
      turn.begunAt = history.now;
      local.compaction = undefined;
      if (!local.unsent.some(({ error }) => error === local.error)) local.error = undefined;
      // The page has its place under another id, if the agent names its replies itself.
      if (history.page?.waiting && history.page.replyId !== reply.id) this.host.reload();
    }
    this.host.draw(!!before?.parts.length);
  }

  private onData(turn: Turn, part: DataChunk): void {
    const { local } = this.host;
    if (part.type === STATE_PART) turn.state = part.data as Turn['state'];
    if (part.type === COMPACTION_PART)
      local.compaction = (part.data as EverturnData['everturn-compaction']).status;
    if (part.type === STATE_PART || part.type === COMPACTION_PART) this.host.draw();
    if (part.type === OUTPUT_PART) {
      turn.commands.add(part.data as EverturnData['everturn-output'], turn.reply);
      this.host.draw(true);
    }

    const steered = steeredBy(part);
    for (const own of this.open) {
      if (own.input?.kind !== 'message' || !steered.includes(own.input.message.id)) continue;
      own.endedAt = this.host.history.now;
      own.following.abort();
    }
    // The history has the steering messages in their places.
    if (steered.length > 0) this.host.reload();
    this.host.options().onData?.(part);
  }

  private onEnd(turn: Turn, result: ReadResult): void {
    const { error, fault } = result;
    const { history, local } = this.host;
    const { input, reply } = turn;
    if (local.compaction === 'started') local.compaction = undefined;
    if (error && fault === 'connection') {
      // The next look at the history resumes the reply, or tells why the server is out of reach.
      turn.error = error;
      this.followed.delete(turn.number!);
      turn.endedAt = history.now;
      return;
    }
    if (error && fault === 'turn' && input && !reply)
      return this.onFailed(turn, new EverturnError('input_refused', error.message), true);

    turn.endedAt = history.now;
    turn.error = error;
    if (error && reply) local.error = error;
    this.host.reload();
    this.host.draw();
    if (reply) this.host.finished(reply, result);
  }

  private onFailed(turn: Turn, error: Error, refused: boolean): void {
    const { local } = this.host;
    const input = turn.input!;
    turn.error = error;
    this.forget(turn);
    if (input.kind === 'message' || input.kind === 'edit')
      local.unsent.push({ ...input, error, refused });
    // An action's caller gets its error.
    if (input.kind !== 'action') local.error = error;
    this.host.reload();
    this.host.draw();
    if (input.kind !== 'action') this.host.options().onError?.(error);
  }

  private forget(turn: Turn): void {
    const { local, history } = this.host;
    turn.endedAt = history.now;
    local.turns = local.turns.filter((other) => other !== turn);
  }
}
