import type { UIMessage } from 'ai';
import { withoutOpenCalls } from '../../protocol/answers.js';
import { branchFor, type MessagePayload } from '../../protocol/input.js';
import type { Summary } from '../../sdk/compaction.js';
import type { LoadedTurn } from '../turn-loader.js';
import type { Entry, Injection, SessionTimeouts } from './effects.js';
import { withEdit } from './history-edits.js';
import { withChange, type State } from './state-changes.js';

/** A turn as its journal has changed it so far. What it gives is shared, and must not be changed. */
export class TurnView {
  constructor(
    private readonly turn: LoadedTurn,
    readonly entries: readonly Entry[] = turn.journal,
  ) {}

  /** Keeps what later entries bring out of view. */
  snapshot(): TurnView {
    return new TurnView(this.turn, [...this.entries]);
  }

  /** The history that the turn found, as the first hooks have left it. */
  get found(): UIMessage[] {
    const stored = this.turn.branch.map(({ message }) => message);
    if (this.turn.switched) return stored;
    const edits = this.entries.flatMap(({ early, history = [] }) => (early ? history : []));
    return edits.reduce(withEdit, stored);
  }

  /** What those hooks see. The check of a switch sees the branch that is about to be left. */
  get beforeInput(): UIMessage[] {
    return this.turn.switched ? this.turn.held.map(({ message }) => message) : this.found;
  }

  /** The user messages with which the turn began. */
  get incoming(): UIMessage[] {
    const validated = this.entries.find((entry) => entry.validated)?.validated;
    const sent =
      validated ?? (this.turn.kind === 'message' ? branchFor([], this.payload).added : []);
    if (sent.length < 2) return sent;
    // Stock `useChat` sends all that it shows, and only the app's history tells what is old.
    const { found } = this;
    const lastReply = found.findLastIndex(({ role }) => role === 'assistant');
    const answered = new Set(found.slice(0, lastReply + 1).map(({ id }) => id));
    return sent.slice(sent.slice(0, -1).findLastIndex(({ id }) => answered.has(id)) + 1);
  }

  get steered(): NonNullable<Entry['steered']>[] {
    return this.entries.flatMap(({ steered }) => steered ?? []);
  }

  /** The conversation up to the turn's reply. */
  get history(): UIMessage[] {
    let history = this.withInput(this.found);
    for (const { early, history: edits = [], steered } of this.entries) {
      if (!early) history = edits.reduce(withEdit, history);
      if (steered) history = appended(history, steered.messages);
    }
    return history;
  }

  /** The same, for a turn that replies: the reply before it can no longer be answered. */
  get historyBeforeReply(): UIMessage[] {
    const leftBehind = this.turn.branch.at(-1)?.message.id;
    return this.history.map((message) =>
      message.id === leftBehind ? withoutOpenCalls(message) : message,
    );
  }

  /** `initial` fills in the fields that are not stored, such as those that a deploy has added. */
  stateFrom(initial: State): State {
    const stored = { ...initial, ...(JSON.parse(this.turn.stateJson ?? '{}') as State) };
    return this.entries
      .flatMap(({ state = [] }) => state)
      .reduce((state, change) => withChange(state, change) as State, stored);
  }

  get injected(): Injection[] {
    const { injected: messages } = this.turn.memory;
    const own = this.entries.flatMap(({ injected = [] }) => injected);
    return messages ? [{ step: 0, messages }, ...own] : own;
  }

  get timeouts(): SessionTimeouts {
    return this.entries.reduce(
      (all, { timeouts }) => (timeouts ? { ...all, ...timeouts } : all),
      this.turn.memory.timeouts ?? {},
    );
  }

  get summary(): Summary | undefined {
    const own = this.latest('summary');
    return own === undefined ? this.turn.memory.summary : (own ?? undefined);
  }

  latest<Field extends keyof Entry>(field: Field): Entry[Field] | undefined {
    return this.entries.findLast((entry) => entry[field] !== undefined)?.[field];
  }

  private get payload(): MessagePayload {
    return this.turn.input as MessagePayload;
  }

  private withInput(found: UIMessage[]): UIMessage[] {
    if (this.turn.kind === 'message')
      return appended(found.slice(0, branchFor(found, this.payload).keep), this.incoming);
    // What the app has added behind a waiting reply goes ahead of it.
    const continued = this.turn.answered?.base.id;
    return continued === undefined ? found : found.filter(({ id }) => id !== continued);
  }
}

/** An app's own history may hold the new messages already. */
function appended(history: UIMessage[], added: UIMessage[]): UIMessage[] {
  return [...history.filter(({ id }) => !added.some((message) => message.id === id)), ...added];
}
