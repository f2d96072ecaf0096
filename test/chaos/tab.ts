import { Chat } from '@ai-sdk/react';
import { DefaultChatTransport, type UIMessage, type UIMessageChunk } from 'ai';
import type { Evidence, View } from './evidence.js';
import { isRefusal, type Gateway } from './gateway.js';
import { liveOutputIn } from './live-output.js';

const LAST_CHUNKS = ['finish', 'abort', 'error'];

export interface TabOptions {
  gateway: Gateway;
  evidence: Evidence;
  route: number;
  agent: string;
  chat: string;
  /** What the tab shows when it opens. */
  messages: UIMessage[];
  /** Closes the connection this long after it has opened. */
  leaveAfterMs?: number;
}

/** What the person does in a tab, for the input with this id. */
export interface Sending {
  input: string;
  send(client: Chat<UIMessage>): Promise<void>;
}

export interface Connection {
  /** Resolves once the view is in the evidence. */
  closed: Promise<View>;
}

class WatchedTransport extends DefaultChatTransport<UIMessage> {
  lastChunk: UIMessageChunk | undefined;
  liveOutput = '';

  protected override processResponseStream(stream: ReadableStream<Uint8Array>) {
    return super.processResponseStream(stream).pipeThrough(
      new TransformStream({
        transform: (chunk, controller) => {
          this.liveOutput += liveOutputIn(chunk);
          controller.enqueue((this.lastChunk = chunk));
        },
      }),
    );
  }
}

/**
 * Sends, or else resumes, through the class behind `useChat`. Resolves when the answer begins, with
 * undefined unless that is a stream or a refused decision.
 */
export function openTab(
  options: TabOptions,
  sending?: Sending,
): Promise<Connection | 'refused' | undefined> {
  const { gateway, evidence, route, agent, chat, messages, leaveAfterMs } = options;
  let onStream: () => void;
  let refused = false;
  const transport = new WatchedTransport({
    api: `/v1/ai-sdk/agents/${agent}/chats`,
    fetch: async (path, init) => {
      const response = await gateway.fetch(route, String(path), init);
      if (response.status === 200) onStream();
      refused = await isRefusal(response);
      return response;
    },
  });
  let reply: UIMessage | undefined;
  let left = false;
  const client = new Chat({
    id: chat,
    // The client changes the messages that it is given.
    messages: structuredClone(messages),
    transport,
    onFinish: ({ message, isAbort }) => ([reply, left] = [message, isAbort]),
  });

  const leave = () => void client.stop();
  gateway.timeUp.addEventListener('abort', leave);
  const ended = (sending?.send(client) ?? client.resumeStream()).finally(() =>
    gateway.timeUp.removeEventListener('abort', leave),
  );

  function howItEnded(): View['end'] {
    const { lastChunk } = transport;
    const { error } = client;
    if (left) return gateway.timeUp.aborted ? 'hung' : 'left';
    if (lastChunk?.type === 'error' && error?.message === lastChunk.errorText) return 'whole';
    // This is how fetch reports a connection that broke.
    if (error) return error.message === 'terminated' ? 'broken' : 'malformed';
    if (!lastChunk) return 'empty';
    return LAST_CHUNKS.includes(lastChunk.type) ? 'whole' : 'malformed';
  }

  async function record(): Promise<View> {
    const openedAt = Date.now();
    const timer = leaveAfterMs === undefined ? undefined : setTimeout(leave, leaveAfterMs);
    await ended;
    clearTimeout(timer);
    const end = howItEnded();
    // Until the first chunk, the client's message has an id of the client's own making.
    const begun = reply && (reply.parts.length > 0 || end === 'whole');
    const view: View = {
      chat,
      input: sending?.input,
      message: begun ? JSON.parse(JSON.stringify(reply)) : undefined,
      end,
      error: client.error?.message,
      liveOutput: transport.liveOutput,
      openedAt,
      closedAt: Date.now(),
    };
    evidence.views.push(view);
    return view;
  }

  return new Promise((resolve, reject) => {
    onStream = () => resolve({ closed: record() });
    ended.then(() => resolve(refused ? 'refused' : undefined), reject);
  });
}
