import { convertFileListToFileUIParts, generateId, type AbstractChat, type UIMessage } from 'ai';
import type { Applied } from '../../protocol/control.js';
import type { Alternative, ChatMessage } from '../client/agent-types.js';
import { EverturnError } from '../client/errors.js';
import { pause } from '../client/waiting.js';
import type { ActionInputOf, WritableStateOf } from '../inference.js';
import type { LiveChat } from './live-chat.js';
import type { ApprovalAnswer, SendOptions } from './live-types.js';
import type { StateChange, Turn, Unsent } from './turn.js';

/** As `useChat`'s `sendMessage` takes it. */
type Draft<Agent> = Parameters<AbstractChat<ChatMessage<Agent>>['sendMessage']>[0];

/** What a tab can do in a chat. */
export interface ChatCommands<Agent = UIMessage> {
  /** These three resolve when their reply has ended. A failure shows in `error` and `pending`. */
  sendMessage: (message?: Draft<Agent>, options?: SendOptions<Agent>) => Promise<void>;
  edit: (
    messageId: string,
    message: NonNullable<Draft<Agent>>,
    options?: SendOptions<Agent>,
  ) => Promise<void>;
  regenerate: (options?: SendOptions<Agent> & { messageId?: string }) => Promise<void>;
  /** Stops the reply on the server, for every viewer. False when none was running. */
  stop: () => Promise<boolean>;
  clearError: () => void;

  /** Lets a queued message steer the running reply. */
  promote: (messageId: string) => Promise<void>;
  /** Takes back any message of `pending`. */
  withdraw: (messageId: string) => Promise<void>;
  /** Sends an unsent message again. Without an id, all of them. */
  resend: (messageId?: string) => Promise<void>;
  discardUnsent: () => void;

  addToolOutput: AbstractChat<ChatMessage<Agent>>['addToolOutput'];
  addToolApprovalResponse: (answer: ApprovalAnswer<Agent>) => void;

  /** Resolves when the action is done, with its reply if it has one. Rejects when it is refused. */
  sendAction: (
    action: ActionInputOf<Agent>,
    options?: Pick<SendOptions<Agent>, 'clientData'>,
  ) => Promise<ChatMessage<Agent> | undefined>;
  /** Shows at once, and is undone if the server refuses it. */
  setState: (fields: WritableStateOf<Agent>) => Promise<Applied>;
  alternatives: (messageId: string) => Promise<Alternative<ChatMessage<Agent>>[]>;
  switchTo: (alternativeId: string) => Promise<Applied>;

  loadOlder: () => Promise<void>;
  /** Starts the session's run ahead of a message, say when the input gets the focus. */
  preload: () => Promise<void>;
}

export function commandsOf(live: LiveChat): ChatCommands {
  const { api, history, local, turns } = live;
  const newId = (): string => (live.options.generateId ?? generateId)();

  function takeUnsent(messageId: string | undefined): Unsent[] {
    const taken = local.unsent.filter(({ message }) => (messageId ?? message.id) === message.id);
    local.unsent = local.unsent.filter((unsent) => !taken.includes(unsent));
    if (taken.some(({ error }) => error === local.error)) local.error = undefined;
    return taken;
  }

  async function sendMessage(draft: Draft<UIMessage>, options: SendOptions = {}): Promise<void> {
    // That is how `useChat` sends answers, which here go by themselves.
    if (!draft) return;
    const { messageId, metadata } = draft;
    let parts = draft.parts;
    if (!parts) {
      const { files = [] } = draft;
      const text = 'text' in draft ? draft.text : undefined;
      parts = [
        ...(Array.isArray(files) ? files : await convertFileListToFileUIParts(files)),
        ...(text === undefined ? [] : [{ type: 'text' as const, text }]),
      ];
    }
    const id = messageId ?? ('id' in draft ? draft.id : undefined) ?? newId();
    if (messageId !== undefined && requireMessage(messageId).role !== 'user')
      throw new TypeError('Only a user message can be edited.');
    const [earlier] = takeUnsent(id);
    const kind = earlier?.kind ?? (messageId === undefined ? 'message' : 'edit');
    // The server may have the unsent one after all, and would then not read the new text.
    const isSpent = earlier?.kind === 'message' && (earlier.refused || messageId !== undefined);
    const message: UIMessage = { id: isSpent ? newId() : id, role: 'user', parts, metadata };
    await live.submit({ kind, message, options }).done;
  }

  async function resend(messageId?: string): Promise<void> {
    const sent = takeUnsent(typeof messageId === 'string' ? messageId : undefined).map(
      ({ kind, message, options, refused }) => {
        const id = refused && kind === 'message' ? newId() : message.id;
        return live.submit({ kind, message: { ...message, id }, options }).done;
      },
    );
    await Promise.all(sent);
  }

  function requireMessage(messageId: string | undefined): UIMessage {
    const message = live.view.messages.findLast(({ id }) => (messageId ?? id) === id);
    if (message) return message;
    throw new EverturnError('message_not_found', 'The chat shows no such message.');
  }

  /** A command waits at the server for the running reply, and messages must not wait with it. */
  function command<Result>(request: () => Promise<Result>): Promise<Result> {
    return turns.inLine(request, turns.open.length === 0);
  }

  async function thenReload<Result>(request: Promise<Result>): Promise<Result> {
    const result = await request.catch((error: unknown) => {
      void live.reload();
      throw error;
    });
    await live.reload();
    return result;
  }

  return {
    sendMessage,
    resend,
    edit: (messageId, draft, options) => sendMessage({ ...draft, messageId }, options),

    async regenerate({ messageId, ...options } = {}) {
      const target = requireMessage(messageId);
      // The usual "try again" button, which must not hit the message before.
      if (local.unsent.some(({ message }) => message === target)) return resend(target.id);
      const { messages } = live.view;
      const upTo = messages.slice(0, messages.findIndex(({ id }) => id === target.id) + 1);
      const { id: questionId } = upTo.findLast(({ role }) => role === 'user') ?? target;
      await live.submit({ kind: 'regenerate', questionId, options }).done;
    },

    async stop() {
      // A stop must not overtake its send, even one of this very tick, nor hit another tab's turn.
      await pause(0);
      const oldest = turns.open.find(({ replies }) => replies);
      const messageId =
        live.view.replyId ?? ((await oldest?.accepted) ? oldest?.messageId : undefined);
      return messageId !== undefined && api.stop(messageId);
    },

    clearError() {
      local.error = undefined;
      live.draw();
    },

    promote: (messageId) => thenReload(turns.inLine(() => api.promote(messageId))),

    async withdraw(messageId) {
      const isIt = (turn: Turn): boolean =>
        turn.input?.kind === 'message' && turn.messageId === messageId;
      await turns.open.find(isIt)?.accepted;
      if (takeUnsent(messageId).length > 0) return live.draw();
      await thenReload(api.withdraw(messageId).then(() => turns.leave(isIt)));
    },

    discardUnsent() {
      takeUnsent(undefined);
      live.draw();
    },

    addToolOutput({ state, toolCallId, output, errorText, options }) {
      const result = state === 'output-error' ? { errorText } : { output: output ?? null };
      live.answer({ toolCallId, ...result }, options);
    },

    addToolApprovalResponse({ id, approved, reason, input, options }) {
      const edits = approved && input !== undefined;
      live.answer({ approvalId: id, approved, reason, ...(edits && { input }) }, options);
    },

    async sendAction(action, options = {}) {
      const turn = live.submit({ kind: 'action', action, options });
      await turn.done;
      if (turn.error) throw turn.error;
      if (turn.following.signal.aborted || turn.number === undefined)
        throw new EverturnError('detached', 'The chat was left before the action had ended.');
      await live.reload();
      return turn.reply;
    },

    async setState(fields) {
      const change: StateChange = { fields };
      local.stateChanges.push(change);
      live.draw();
      try {
        const result = await command(() => api.setState(fields));
        change.taken = { at: history.now, applied: result.applied };
        await live.reload();
        return result;
      } catch (error) {
        local.stateChanges = local.stateChanges.filter((other) => other !== change);
        live.draw();
        throw error;
      }
    },

    alternatives: (messageId) => api.alternatives(messageId),
    switchTo: (alternativeId) => thenReload(command(() => api.switchTo(alternativeId))),
    loadOlder: () => history.loadOlder().then(() => live.draw()),
    preload: () => api.preload(),
  };
}
