// Holds one conversation twice: with `ToolLoopAgent` in this process, and with Everturn.
import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { Chat } from '@ai-sdk/react';
import { createAgentUIStream, ToolLoopAgent, type UIMessage, type UIMessageChunk } from 'ai';
import { plain } from '../support/chat.js';
import type { ModelCall } from '../support/provider/index.js';
import type { Stack } from '../support/stack.js';
import { paritySettings, type AgentId, type Settings } from './parity-settings.js';

/** What the model writes for one request. The request is finished for it. */
export type Step = (call: ModelCall) => unknown;
export type Talk = (chat: Chat<UIMessage>) => Promise<unknown>;

export interface Run {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- JSON of three protocols
  requests: { headers: object; body: Record<string, any> }[];
  messages: UIMessage[];
  /** The results that were streamed and then replaced. */
  preliminary: unknown[];
}

const PROVIDER_ID = /\b(?:msg|rs|fc|resp|item)_[0-9a-f]{8}\d+/g;

export async function runBoth(stack: Stack, agent: AgentId, steps: Step[], talk: Talk) {
  const run = async (chat: Chat<UIMessage> & { chunks: UIMessageChunk[] }) => {
    stack.model.reset();
    stack.model.answer((call) => {
      const step = steps[stack.model.all.length - 1];
      if (!step) return call.fail(400, { message: 'The script has no further step.' });
      step(call);
      call.finish();
    });
    await talk(chat);
    assert.ifError(chat.error);
    assert.equal(stack.model.all.length, steps.length, 'requests');
    return normalised(stack.model.all, chat.messages, chat.chunks);
  };
  const sdk = await run(sdkChat(paritySettings(stack.provider.url)[agent] as Settings));
  const chat = stack.chat(agent);
  const everturn = await run(chat);
  await chat.assertViewsAgree();
  return { sdk, everturn };
}

/** `useChat` with the route handler that the AI SDK recommends for an agent, less the wire. */
export function sdkChat(settings: Settings) {
  const agent = new ToolLoopAgent(settings);
  const chunks: UIMessageChunk[] = [];
  const chat = new Chat<UIMessage>({
    transport: {
      async sendMessages({ messages, body }) {
        const stream = await createAgentUIStream({
          agent,
          uiMessages: plain(messages),
          options: (body as { clientData: never } | undefined)?.clientData,
          // Everturn shows them by default.
          sendSources: true,
        });
        return stream.pipeThrough(
          new TransformStream({
            transform(chunk, controller) {
              chunks.push(plain(chunk));
              controller.enqueue(plain(chunk));
            },
          }),
        );
      },
      reconnectToStream: async () => null,
    },
  });
  return Object.assign(chat, { chunks });
}

/** Takes out only what cannot be the same in two runs. */
function normalised(calls: ModelCall[], messages: UIMessage[], chunks: UIMessageChunk[]): Run {
  const run = {
    // The length changes with the provider's ids.
    requests: calls.map(({ body, headers: { 'content-length': _, ...headers } }) => ({
      headers,
      body,
    })),
    // The id is random, and `everturn` is the key of Everturn's own metadata.
    messages: messages.map(({ id, metadata, ...message }) => {
      const { everturn, ...rest } = (metadata ?? {}) as Record<string, unknown>;
      return { ...message, parts: message.parts.map(comparable), metadata: rest };
    }),
    preliminary: chunks
      .flatMap((chunk) =>
        chunk.type === 'tool-output-available' && chunk.preliminary ? chunk : [],
      )
      .map(({ toolCallId, output }) => ({ toolCallId, output })),
  };
  // Ids that are made anew each time get numbers, so that a mix-up still shows.
  const random = messages.flatMap(({ parts }) => parts.flatMap(randomIdsOf));
  let json = JSON.stringify(run);
  for (const [index, id] of [...new Set([...random, ...(json.match(PROVIDER_ID) ?? [])])].entries())
    json = json.replace(new RegExp(`\\b${id}\\b`, 'g'), `id${index}`);
  return JSON.parse(json);
}

function comparable(part: UIMessage['parts'][number]) {
  // The id only ties a part's chunks together, and Everturn numbers them itself.
  if (part.type === 'reasoning') return { ...part, id: undefined };
  // The AI SDK copies a call's metadata to its result, and Everturn stores it once.
  const { callProviderMetadata, resultProviderMetadata } = part as Record<string, unknown>;
  return isDeepStrictEqual(callProviderMetadata, resultProviderMetadata)
    ? { ...part, resultProviderMetadata: undefined }
    : part;
}

function randomIdsOf(part: UIMessage['parts'][number]) {
  if (part.type === 'source-url') return [part.sourceId];
  if (!('toolCallId' in part) || !part.approval) return [];
  return part.providerExecuted ? [part.approval.id, part.toolCallId] : [part.approval.id];
}
