// What an author's code leaves behind. A turn's journal lists these in the order in which they
// finished, and everything that a later hook, step or turn sees follows from that list.
import type { ModelMessage, UIMessage, UIMessageChunk } from 'ai';
import type { TurnError } from '../../protocol/chat-responses.js';
import type { Summary } from '../../sdk/compaction.js';
import type { Timeouts } from '../../sdk/context.js';
import type { HiddenReasoning } from '../../storage/segments.js';
import type { HistoryEdit } from './history-edits.js';
import type { StateChange } from './state-changes.js';

export type SessionTimeouts = Timeouts & { turnTimeout?: number };

export interface Injection {
  /** The first step of the turn that gets it. */
  step: number;
  messages: ModelMessage[];
}

/** What was done through a context. */
export interface Effects {
  state?: StateChange[];
  history?: HistoryEdit[];
  /** The stored ones, each as it was written last. */
  writes?: UIMessageChunk[];
  injected?: Injection[];
  deferred?: { task: string; input: unknown }[];
  timeouts?: SessionTimeouts;
  endRun?: true;
  close?: { reason: string | null };
}

export interface Entry extends Effects {
  key: string;
  /** It came before the turn's input had its place in the history. */
  early?: true;
  /** It threw, and has no effects. */
  failed?: TurnError;
  /** What it returned, where a later attempt needs that. */
  result?: unknown;
  /** The turn's user messages as `onValidateMessages` returned them. */
  validated?: UIMessage[];
  /** A later turn whose messages this one has taken in. */
  steered?: { turn: number; seq: number; messages: UIMessage[] };
  /** Null: the one before no longer fits the conversation. */
  summary?: Summary | null;
  /** The `experimental_context` that `prepareStep` returned. */
  authorContext?: unknown;
  /** The time of the sandbox's loss of files that it tells of. */
  lossTold?: number;
}

/** What a chat's turn leaves to the next, apart from its messages and its state. */
export interface Memory {
  /** Injected too late for the turn's last step. */
  injected?: ModelMessage[];
  timeouts?: SessionTimeouts;
  summary?: Summary;
  /** The newest prompt whose size the provider has told, and what it was taken for. */
  measured?: { tokens: number; estimate: number };
  suspendedAt?: number;
  lossTold?: number;
  /** Whether the last `storage.save` succeeded. If not, Everturn's history is ahead of the app's. */
  saved?: boolean;
  /** While it is ahead: how many saves have failed, and what the app has yet to remove. */
  unsaved?: { failures: number; removedIds: string[] };
  /** Of the last input, for the hooks that run without one. */
  sender?: { claimsJson?: string; clientData?: unknown };
  /** Of the turn whose calls are pending, for the turn that answers them. */
  asked?: { claimsJson?: string; clientData?: unknown; hidden?: HiddenReasoning[] };
}
