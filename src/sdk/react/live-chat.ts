import type { UIMessage } from 'ai';
import type { HistoryPage } from '../../protocol/chat-responses.js';
import type { CallAnswer } from '../../protocol/control.js';
import { OWN_MESSAGE } from '../../protocol/input.js';
import { asToolPart } from '../../protocol/reply.js';
import type { ChatApi } from '../client/chat-api.js';
import { EverturnError } from '../client/errors.js';
import { chatApiOf } from '../client/transport.js';
import { aborted, linkedAbort, onPageChange, pause } from '../client/waiting.js';
import type { Link, LiveChatOptions, LiveState, SendOptions } from './live-types.js';
import { isFor, withAnswers, worthKeeping } from './own-answers.js';
import type { ReadResult } from './read-reply.js';
import { Snapshots } from './snapshots.js';
import { StoredHistory } from './stored-history.js';
import type { Input, Local, Turn, Unsent } from './turn.js';
import { Turns } from './turns.js';
import { viewOf } from './view.js';

const DEFAULT_PAGE_SIZE = 50;
const ASK_APP_AGAIN_MS = 5_000;
/** During a reply a tab asks now and then, since waiting for a change would take a second connection. */
const POLL_MS = 2_000;
const WAITING_POLL_MS = 30_000;

/** Keeps a tab in step with the server: it loads what is new, and follows the running reply. */
export class LiveChat {
  readonly api: ChatApi;
  readonly history: StoredHistory;
  readonly turns: Turns;
  readonly local: Local = {
    turns: [],
    unsent: [],
    answers: [],
    stateChanges: [],
    error: undefined,
  };
  readonly snapshots: Snapshots<LiveState>;
  private link: Link = { loading: true, connection: 'connecting' };
  private refusal: Error | undefined;
  private attached: AbortSignal | undefined;
  /** Aborts the loop's wait, so that it looks again at what to do. */
  private wait = new AbortController();
  /** Called after the next refresh. While there are any, the loop does not wait. */
  private reloads: (() => void)[] = [];
  /** The tab that has sent a turn, or has just opened the chat, runs the browser's tools for it. */
  private runsTools = true;
  /** The last user message when the chat was last at rest. */
  private settledOn: string | undefined;
  private answerOptions: SendOptions = {};

  constructor(public options: LiveChatOptions) {
    const api = (this.api = chatApiOf(options.chatId, () => ({
      ...this.options,
      agent: this.history.page?.agentId ?? this.options.agent,
      onConnectionChange: (connection) => {
        this.link = { ...this.link, connection };
        this.draw();
      },
    })));
    this.history = new StoredHistory(api, {
      pageSize: () => this.options.pageSize ?? DEFAULT_PAGE_SIZE,
      external: (page) => this.externalHistory(page),
    });
    this.snapshots = new Snapshots(() => this.compose());
    this.turns = new Turns({
      api,
      history: this.history,
      local: this.local,
      options: () => this.options,
      isAttached: () => this.attached?.aborted === false,
      draw: (gradually) => this.snapshots.update(gradually ? this.options.throttleMs : 0),
      reload: () => void this.reload(),
      finished: (reply, result) => this.finished(reply, result),
    });
  }

  /** As it is now, even where a throttled snapshot lags behind. */
  get view(): LiveState {
    return this.compose();
  }

  /** The chat id and the address must stay the same. */
  configure(options: LiveChatOptions): void {
    const newToken = typeof options.token === 'string' && options.token !== this.options.token;
    this.options = options;
    if (newToken && this.refusal) void this.reload();
  }

  /** Begins to follow the chat. Returns the function that detaches from it. */
  attach(): () => void {
    const attached = new AbortController();
    this.attached = attached.signal;
    const stopWatching = onPageChange(() => (isHidden() ? this.wait.abort() : void this.reload()));
    void this.follow(attached.signal);
    return () => {
      attached.abort();
      stopWatching();
      this.turns.leave(() => true);
      for (const done of this.reloads.splice(0)) done();
    };
  }

  draw(): void {
    this.snapshots.update();
  }

  /** Resolves once the history has been asked for anew, with or without success. */
  reload(): Promise<void> {
    if (!this.attached || this.attached.aborted) return Promise.resolve();
    this.wait.abort();
    return new Promise((resolve) => this.reloads.push(resolve));
  }

  submit(input: Input): Turn {
    const turn = this.turns.submit(input);
    this.runsTools ||= turn.replies;
    if (!turn.replies) void turn.done.then(() => (this.runsTools ||= turn.replies));
    this.wait.abort();
    return turn;
  }

  answer(answer: CallAnswer, options: SendOptions = {}): void {
    this.local.answers.push(answer);
    this.answerOptions = options;
    this.sendAnswers();
    this.draw();
  }

  private async follow(attached: AbortSignal): Promise<void> {
    while (!attached.aborted) {
      const reloads = this.reloads.splice(0);
      try {
        const page = await this.history.refresh(attached);
        this.settle(page);
        if (page.running && !this.isAsleep) await this.turns.resume(page.replyId, attached);
        for (const done of reloads) done();
        await this.untilStale(attached, (signal) => this.untilChange(page, signal));
      } catch (error) {
        for (const done of reloads) done();
        if (attached.aborted) return;
        this.refusal = error as Error;
        this.link = { loading: false, connection: 'disconnected' };
        this.draw();
        // The server's no stands until a send, or the page's waking. The app's own routes may recover.
        await this.untilStale(attached, (signal) =>
          error instanceof EverturnError ? aborted(signal) : pause(ASK_APP_AGAIN_MS, signal),
        );
      }
    }
  }

  private async untilStale(
    attached: AbortSignal,
    waitOnce: (signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    while (this.reloads.length === 0 && !attached.aborted) {
      const wait = (this.wait = linkedAbort(attached));
      try {
        return await waitOnce(wait.signal);
      } catch (error) {
        if (!wait.signal.aborted) throw error;
        if (this.refusal) return;
      } finally {
        wait.release();
      }
    }
  }

  private untilChange({ running, revision }: HistoryPage, signal: AbortSignal): Promise<void> {
    const { waiting, pending } = this.view;
    if (waiting && pending.length === 0)
      return isHidden() ? aborted(signal) : pause(WAITING_POLL_MS, signal);
    if (this.local.turns.length > 0) return pause(POLL_MS, signal);
    if (this.isAsleep) return aborted(signal);
    return running ? pause(POLL_MS, signal) : this.api.changed(revision, signal);
  }

  /** A hidden tab gives its connection back: a browser has only six for one address. */
  private get isAsleep(): boolean {
    return isHidden() && !this.runsTools;
  }

  /** Drops all that the new page holds, and does what it leaves to this tab. */
  private settle({ running, closed }: HistoryPage): void {
    const { local, history } = this;
    this.refusal = undefined;
    this.link = { loading: false, connection: 'connected' };
    this.turns.retire();
    const arrived = local.unsent.filter((unsent) => hasArrived(unsent, history.messages));
    if (arrived.some(({ error }) => error === local.error)) local.error = undefined;
    local.unsent = local.unsent.filter((unsent) => !arrived.includes(unsent));
    local.stateChanges = local.stateChanges.filter(
      ({ taken }) => !history.knowsOf(taken?.at) || (running && !taken?.applied),
    );
    this.sendAnswers();
    this.draw();
    if (running || local.turns.length > 0) return;
    // No tab has sent the message of a wait or a schedule, so each takes it for its own, once.
    const askedId = history.messages.findLast(({ role }) => role === 'user')?.id;
    const adopts = askedId?.startsWith(OWN_MESSAGE) && askedId !== this.settledOn;
    const offers = (this.runsTools || adopts) && !closed && !this.options.readOnly;
    this.runsTools = false;
    this.settledOn = askedId;
    if (offers) this.offerToolCalls();
  }

  /** Only once a turn has ended is it known which of its calls wait, and for whom. */
  private sendAnswers(): void {
    const { local } = this;
    const { page } = this.history;
    if (local.answers.length === 0 || !page || page.running) return;
    if (local.turns.some(({ replies }) => replies)) return;
    const calls = page.pendingCalls?.filter(({ serverOnly }) => !serverOnly) ?? [];
    const answers = calls.flatMap(
      (call) => local.answers.findLast((one) => isFor(one, call)) ?? [],
    );
    local.answers = answers;
    if (answers.length === 0 || answers.length < calls.length) return;

    local.answers = [];
    const reply = withAnswers(page.messages.at(-1)!, answers);
    const turn = this.submit({ kind: 'answers', reply, answers, options: this.answerOptions });
    void turn.done.then(() => {
      if (!turn.error || turn.reply) return;
      local.answers.unshift(...worthKeeping(answers));
      // A tool that is run again would only be refused again.
      if (turn.error instanceof EverturnError) this.runsTools = false;
      this.draw();
    });
  }

  private offerToolCalls(): void {
    const { onToolCall, onError } = this.options;
    const parts = this.history.messages.at(-1)?.parts.map(asToolPart) ?? [];
    for (const { toolCallId, toolName, input, approvalId, serverOnly } of this.view.pendingCalls) {
      if (approvalId !== undefined || serverOnly) continue;
      const { type } = parts.findLast((part) => part?.toolCallId === toolCallId) ?? {};
      const toolCall = {
        toolCallId,
        toolName,
        input,
        dynamic: type === 'dynamic-tool' || undefined,
      };
      Promise.resolve({ toolCall } as Parameters<NonNullable<typeof onToolCall>>[0])
        .then(onToolCall)
        .catch((error: unknown) => onError?.(error as Error));
    }
  }

  private finished(message: UIMessage, { error, finishReason }: ReadResult): void {
    const { messages } = this.view;
    const flags = { isAbort: false, isDisconnect: false, isError: error !== undefined };
    if (error) this.options.onError?.(error);
    this.options.onFinish?.({ message, messages, finishReason, ...flags });
  }

  /** During a reply, and without `loadHistory`, what the tab shows is the best that there is. */
  private externalHistory({ running, revision }: HistoryPage): UIMessage[] | Promise<UIMessage[]> {
    const { loadHistory, chatId } = this.options;
    const last = this.history.page;
    const isNews = !last?.external || (!running && revision !== last.revision);
    if (loadHistory && isNews) return loadHistory({ chatId });
    const { messages, pending } = this.view;
    const unsure = [
      ...pending.flatMap(({ id, isEdit }) => (isEdit ? [] : [id])),
      ...this.local.turns.flatMap(({ input, reply }) =>
        input?.kind === 'message' && !reply ? [input.message.id] : [],
      ),
    ];
    return messages.filter(({ id }) => !unsure.includes(id));
  }

  private compose(): LiveState {
    const view = { ...viewOf(this.history, this.local), ...this.link };
    return this.refusal ? { ...view, status: 'error', error: this.refusal } : view;
  }
}

function isHidden(): boolean {
  return typeof document !== 'undefined' && document.hidden;
}

/** A request may arrive although its answer does not. */
function hasArrived({ kind, message, refused }: Unsent, messages: UIMessage[]): boolean {
  const stored = refused ? undefined : messages.find(({ id }) => id === message.id);
  if (!stored || kind === 'message') return stored !== undefined;
  return JSON.stringify(stored.parts) === JSON.stringify(message.parts);
}
