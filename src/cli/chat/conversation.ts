import type { UIMessageChunk } from 'ai';
import type { CallAnswer, OpenCall } from '../../protocol/control.js';
import type { Transcript } from '../../protocol/session-responses.js';
import type { ChatHandle } from '../../sdk/client/chat-handle.js';
import type { Api } from '../client/api.js';
import { outCursorOf } from '../client/cursor.js';
import type { ChatView } from './chat-view.js';

/** What `--json` prints of a reply. */
export interface Outcome {
  chatId: string;
  /** `waiting`: a call needs an answer. */
  status: 'completed' | 'failed' | 'stopped' | 'waiting';
  text: string;
  toolCalls: ToolCall[];
  pendingCalls: OpenCall[];
  error?: string;
}

interface ToolCall {
  toolCallId: string;
  toolName: string;
  input: unknown;
  output?: unknown;
  errorText?: string;
  denied?: true;
}

export interface ConversationOptions {
  agent: string;
  chatId: string | undefined;
  clientData?: object;
  /** Whether the API has the chat already. */
  exists: boolean;
}

/** One chat, whose replies go to a view. */
export class Conversation {
  exists: boolean;
  private readonly chat: ChatHandle;
  private readonly clientData: object | undefined;
  /** The request that begins the running reply. A stop must not overtake it. */
  private beginning: Promise<unknown> = Promise.resolve();
  private pending: OpenCall[] = [];

  constructor(
    private readonly api: Api,
    private readonly view: ChatView,
    { agent, chatId, clientData, exists }: ConversationOptions,
  ) {
    this.chat = api.chat({ agent, chatId });
    this.clientData = clientData;
    this.exists = exists;
  }

  get id(): string {
    return this.chat.id;
  }

  async send(text: string): Promise<Outcome> {
    const reply = await (this.beginning = this.chat.send(text, { clientData: this.clientData }));
    this.exists = true;
    return this.show(reply);
  }

  async answer(answers: CallAnswer[]): Promise<Outcome> {
    const answering = this.api.sessions.transcript(this.id, { limit: 1 }).then(async (before) => {
      await this.chat.answer(answers);
      return before;
    });
    return this.catchUp(await (this.beginning = answering));
  }

  /** Shows what follows a transcript. `.out` has that even when the reply is over by now. */
  catchUp(transcript: Transcript): Promise<Outcome> {
    const { out } = this.api.session<UIMessageChunk | null>(this.id);
    async function* chunks(): AsyncGenerator<UIMessageChunk> {
      for await (const record of out.read({ after: outCursorOf(transcript), untilSettled: true }))
        if (record.type === 'data' && typeof record.data?.type === 'string') yield record.data;
    }
    return this.show(chunks());
  }

  async stop(): Promise<void> {
    await this.beginning;
    await this.chat.stop();
  }

  async pendingCalls(): Promise<OpenCall[]> {
    this.pending = await this.api.sessions.pendingCalls(this.id);
    for (const { toolCallId, toolName } of this.pending) this.view.knowCall(toolCallId, toolName);
    return this.pending;
  }

  private async show(chunks: AsyncIterable<UIMessageChunk>): Promise<Outcome> {
    const texts: string[] = [];
    const calls = new Map<string, ToolCall>();
    let status: Outcome['status'] = 'completed';
    let error: string | undefined;
    const change = (toolCallId: string, fields: Partial<ToolCall>): void => {
      const { toolName = '', input } =
        this.pending.find((call) => call.toolCallId === toolCallId) ?? {};
      calls.set(toolCallId, { toolCallId, toolName, input, ...calls.get(toolCallId), ...fields });
    };
    try {
      for await (const chunk of chunks) {
        this.view.chunk(chunk);
        if (chunk.type === 'text-start') texts.push('');
        if (chunk.type === 'text-delta') texts.push((texts.pop() ?? '') + chunk.delta);
        if (chunk.type === 'tool-input-available' || chunk.type === 'tool-input-error')
          change(chunk.toolCallId, { toolName: chunk.toolName, input: chunk.input });
        if (chunk.type === 'tool-output-error' || chunk.type === 'tool-input-error')
          change(chunk.toolCallId, { errorText: chunk.errorText });
        if (chunk.type === 'tool-output-available')
          change(chunk.toolCallId, { output: chunk.output });
        if (chunk.type === 'tool-output-denied') change(chunk.toolCallId, { denied: true });
        if (chunk.type === 'abort') status = 'stopped';
        if (chunk.type === 'error') [status, error] = ['failed', chunk.errorText];
      }
    } finally {
      this.view.endLine();
    }
    const pendingCalls = await this.pendingCalls();
    if (status === 'completed' && pendingCalls.length > 0) status = 'waiting';
    const text = texts.filter(Boolean).join('\n\n');
    return { chatId: this.id, status, text, toolCalls: [...calls.values()], pendingCalls, error };
  }
}
