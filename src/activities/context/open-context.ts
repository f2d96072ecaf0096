import { modelMessageSchema, type ModelMessage, type UIMessage, type UIMessageChunk } from 'ai';
import { MAX_JSON_DEPTH, MAX_STATE_BYTES, nestsTooDeep } from '../../protocol/limits.js';
import { isPlainObject } from '../../protocol/merge.js';
import type { CallSandbox } from '../../protocol/sandbox.js';
import { sandboxOver } from '../../sandbox/workspace.js';
import { checkTimeouts } from '../../sdk/agent-schema.js';
import type { Approval, Arrangements, Context } from '../../sdk/context.js';
import type { Agent } from '../../sdk/define-agent.js';
import type { TurnContext } from '../../sdk/tool-context.js';
import { asJson } from '../as-json.js';
import type { Effects } from './effects.js';
import { historyFor } from './history-edits.js';
import { renderPrompt, type TemplateOf } from './render-prompt.js';
import { changesBetween, type State } from './state-changes.js';
import type { TurnView } from './turn-view.js';
import { checkedWrite, isTransient, lastOfEach } from './writes.js';

/** What all contexts of a turn have in common. */
export interface Surroundings {
  agent: Agent;
  durable: boolean;
  ids: TurnContext;
  view: TurnView;
  initialState: State;
  clientData: unknown;
  callSandbox: CallSandbox;
  arrange: (idempotencyKey: string, invocation: Pick<Invocation, 'waiting'>) => Arrangements;
  templateOf?: TemplateOf;
  /** Undefined until it has begun. */
  reply: () => UIMessage | undefined;
  show: (chunk: UIMessageChunk) => void;
}

export interface Invocation {
  /** Tells it from every other in the turn. */
  key: string;
  attempt: number;
  signal: AbortSignal;
  /** The step that gets what it injects. */
  step: number;
  /** The turn's input is not in the history yet. */
  early?: boolean;
  approval?: Approval;
  /** Only for a tool: the wait that it may return, and whether it has a `resume`. */
  waiting?: { waitId: string; reopens: boolean; hasMailbox?: boolean };
}

const FRAMING = ['start', 'finish', 'start-step', 'finish-step'];

/** The context of one call of an author's function. It collects what that call does. */
export class OpenContext {
  readonly context: Context;
  private readonly view: TurnView;
  private readonly lists: Required<Pick<Effects, 'history' | 'writes' | 'injected' | 'deferred'>> =
    { history: [], writes: [], injected: [], deferred: [] };
  private readonly flags: Pick<Effects, 'timeouts' | 'endRun' | 'close'> = {};
  private readonly merges: Promise<void>[] = [];
  private state: { value: unknown } | undefined;
  private unnamedParts = 0;
  private closed = false;

  constructor(
    private readonly around: Surroundings,
    private readonly invocation: Invocation,
  ) {
    const view = (this.view = around.view.snapshot());
    const { ids, reply } = around;
    const { key, attempt, signal, early, approval } = invocation;
    const readState = (): State =>
      (this.state ??= { value: structuredClone(this.stateBefore) }).value as State;
    const replaceState = (value: State): void => void (this.state = { value });
    const earlier = (): UIMessage[] =>
      early ? view.beforeInput : reply() ? view.historyBeforeReply : view.history;

    const idempotencyKey = `${ids.sessionId}-${ids.turn}-${key}`;

    this.context = {
      ...ids,
      ...around.arrange(idempotencyKey, invocation),
      claims: structuredClone(ids.claims),
      durable: around.durable,
      idempotencyKey,
      attempt,
      signal,
      approval,
      clientData: around.clientData,
      get state() {
        return readState();
      },
      set state(value) {
        replaceState(value);
      },
      history: historyFor(earlier, early ? () => undefined : reply, this.lists.history) as never,
      sandbox: sandboxOver(around.callSandbox, signal),
      write: (part) => this.write(part),
      merge: (stream) => this.merge(stream),
      inject: (messages) => this.inject(messages),
      defer: (task, input) => this.defer(task, input),
      prompt: (prompt, ...[variables]) => renderPrompt(around, prompt, variables, signal),
      setTimeouts: (timeouts) => {
        checkTimeouts(timeouts);
        this.flags.timeouts = { ...this.flags.timeouts, ...asJson(timeouts) };
      },
      endRun: () => void (this.flags.endRun = true),
      close: (reason) => void (this.flags.close = { reason: reason?.slice(0, 256) ?? null }),
    };
  }

  /** Waits for merged streams. Undefined when the call has changed nothing. */
  async effects(): Promise<Effects | undefined> {
    // A stream may merge another.
    for (const merged of this.merges) await merged;
    const { history, writes, injected, deferred } = this.lists;
    const lists = {
      state: this.stateChanges(),
      history,
      writes: lastOfEach(writes),
      injected,
      deferred,
    };
    const filled = Object.entries(lists).filter(([, list]) => list.length > 0);
    const effects: Effects = { ...Object.fromEntries(filled), ...this.flags };
    return Object.keys(effects).length > 0 ? effects : undefined;
  }

  /** From here on nothing is shown, whatever the author's code has left running. */
  close(): void {
    this.closed = true;
  }

  private get stateBefore(): State {
    return this.view.stateFrom(this.around.initialState);
  }

  private stateChanges(): NonNullable<Effects['state']> {
    if (!this.state) return [];
    const json = JSON.stringify(this.state.value) ?? 'null';
    const after: unknown = JSON.parse(json);
    if (!isPlainObject(after)) throw new TypeError('The state must be an object.');
    if (Buffer.byteLength(json) > MAX_STATE_BYTES)
      throw new RangeError(`The state is larger than the limit of ${MAX_STATE_BYTES} bytes.`);
    if (nestsTooDeep(after))
      throw new RangeError(`The state nests deeper than ${MAX_JSON_DEPTH} levels.`);
    return changesBetween(this.stateBefore, after);
  }

  private write(part: unknown): void {
    if (this.closed) return;
    const { ids, show } = this.around;
    const newId = (): string => `${ids.turn}-${this.invocation.key}-${this.unnamedParts++}`;
    const chunk = checkedWrite(part, newId);
    if (!isTransient(chunk)) this.lists.writes.push(chunk);
    show(chunk);
  }

  private merge(stream: AsyncIterable<{ type: string }>): void {
    const merged = (async (): Promise<void> => {
      for await (const part of stream) {
        if (this.closed) return;
        if (!FRAMING.includes(part.type)) this.write(part);
      }
    })();
    // `effects` reports a failure, unless the call has failed for a reason of its own.
    merged.catch(() => {});
    this.merges.push(merged);
  }

  private inject(given: string | ModelMessage[]): void {
    const messages = asJson<ModelMessage[]>(
      typeof given === 'string' ? [{ role: 'user', content: given }] : given,
    );
    const isValid = (message: ModelMessage): boolean =>
      modelMessageSchema.safeParse(message).success && message.content.length > 0;
    if (!Array.isArray(messages) || !messages.every(isValid))
      throw new TypeError('inject: give text or model messages, none empty, that JSON can hold');
    this.lists.injected.push({ step: this.invocation.step, messages });
  }

  private defer(run: unknown, input: unknown): void {
    const [task] =
      Object.entries(this.around.agent.tasks ?? {}).find(([, one]) => one === run) ?? [];
    if (task === undefined)
      throw new TypeError("defer: the function must be one of the agent's `tasks`");
    this.lists.deferred.push(asJson({ task, input }));
  }
}
