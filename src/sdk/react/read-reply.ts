import { AbstractChat, type ChatInit, type ChatState, type FinishReason, type UIMessage } from 'ai';
import { readableOf, type ChunkSource } from '../client/chat-api.js';

export interface ReadOptions extends Pick<
  ChatInit<UIMessage>,
  'onData' | 'messageMetadataSchema' | 'dataPartSchemas'
> {
  /** The message that the chunks continue. */
  base?: UIMessage;
  /** Gets a new copy of the reply after each change. */
  onReply: (reply: UIMessage) => void;
}

export interface ReadResult {
  error?: Error;
  /** Whose the error is. Otherwise it is the app's, from a schema or a callback. */
  fault?: 'turn' | 'connection';
  finishReason?: FinishReason;
}

class OneTurn extends AbstractChat<UIMessage> {}

/** Builds one reply with the AI SDK's own client, which parses partial input and checks schemas. */
export async function readReply(
  source: ChunkSource,
  { base, onReply, ...init }: ReadOptions,
): Promise<ReadResult> {
  const result: ReadResult = {};
  const state: ChatState<UIMessage> = {
    status: 'ready',
    error: undefined,
    messages: base ? [base] : [],
    pushMessage: (message) => onReply(copyOf(message)),
    replaceMessage: (_index, message) => onReply(copyOf(message)),
    popMessage() {},
    snapshot: (value) => structuredClone(value),
  };
  async function* chunks(): ChunkSource['chunks'] {
    try {
      for await (const chunk of source.chunks) {
        if (chunk.type === 'error') result.fault = 'turn';
        yield chunk;
      }
    } catch (error) {
      result.fault ??= 'connection';
      throw error;
    }
  }
  const stream = readableOf({ ...source, chunks: chunks() });
  await new OneTurn({
    ...init,
    state,
    transport: {
      sendMessages: () => Promise.resolve(stream),
      reconnectToStream: () => Promise.resolve(null),
    },
    onFinish: ({ finishReason }) => (result.finishReason = finishReason),
  }).sendMessage();
  source.detach();
  return { ...result, error: state.error };
}

/** The AI SDK changes a message's parts in place. */
function copyOf(message: UIMessage): UIMessage {
  return { ...message, parts: message.parts.map((part) => ({ ...part })) };
}
