// Compiled against the built package by types.test.ts, and never run.
import type { UIMessage } from 'ai';
import { Everturn, EverturnChatTransport, type MessageOf } from 'everturn/client';
import { useEverturnChat, type EverturnChat } from 'everturn/react';
import type { expectType as ExpectType, plain, shop } from './agent.js';

declare const expectType: typeof ExpectType;

type Shared = { cart: string[]; language: 'en' | 'de' };

const everturn = new Everturn({ baseUrl: '/' });
const connection = { baseUrl: '/', agent: 'shop', chatId: 'one' };

export async function script() {
  const chat = everturn.chat<typeof shop>({ agent: 'shop' });
  const reply = await chat.send('Hello', { clientData: { page: '/' }, whileBusy: 'steer' });
  // @ts-expect-error -- the page is missing
  await chat.send('Hello', { clientData: { zoom: 2 } });
  for await (const chunk of reply)
    if (chunk.type === 'data-progress') expectType<{ percent: number }>()(chunk.data);

  const message = await reply.message();
  expectType<string | undefined>()(message.metadata?.model);
  expectType<string | undefined>()(message.metadata?.everturn?.endedBy);
  for (const part of message.parts)
    if (part.type === 'tool-add' && part.state === 'output-available')
      expectType<{ items: number }>()(part.output);

  expectType<MessageOf<typeof shop> | undefined>()(await chat.action({ type: 'rate', stars: 5 }));
  // @ts-expect-error -- the stars are missing
  await chat.action({ type: 'rate' });

  expectType<Shared | undefined>()((await chat.history()).state);
  await chat.setState({ language: 'de' });
  // @ts-expect-error -- clients only read it
  await chat.setState({ cart: [] });

  for (const call of await chat.pendingCalls()) {
    expectType<'add' | 'locate'>()(call.toolName);
    if (call.toolName === 'add') expectType<{ item: string }>()(call.input);
  }
  expectType<MessageOf<typeof shop>>()((await chat.alternatives(message.id))[0]!.message);
}

export async function files(file: File) {
  const sandbox = everturn.sandbox('one');
  await sandbox.upload(file.name, file);
  expectType<number | null>()((await sandbox.exec('ls', { timeoutMs: 1000 })).exitCode);
  // @ts-expect-error -- hosts come in a list
  await sandbox.setNetwork('example.com');
  return new Blob([await sandbox.download(file.name)]);
}

export function Shop() {
  const chat = useEverturnChat<typeof shop>({
    ...connection,
    clientData: { page: '/' },
    loadHistory: (): MessageOf<typeof shop>[] => [],
    onData(part) {
      if (part.type === 'data-progress') expectType<{ percent: number }>()(part.data);
    },
    onToolCall({ toolCall }) {
      if (toolCall.dynamic) return;
      const { toolCallId } = toolCall;
      if (toolCall.toolName === 'add') expectType<{ item: string }>()(toolCall.input);
      void chat.addToolOutput({ tool: 'locate', toolCallId, output: 'Oslo' });
      // @ts-expect-error -- the wrong output
      void chat.addToolOutput({ tool: 'locate', toolCallId, output: 1 });
    },
  });
  // @ts-expect-error -- the wrong data
  useEverturnChat<typeof shop>({ ...connection, clientData: { page: 1 } });

  expectType<string | undefined>()(chat.liveOutput.call?.stdout);
  expectType<Shared | undefined>()(chat.state);
  // @ts-expect-error -- it is not shared
  void chat.state?.riskScore;
  // @ts-expect-error -- no such language
  void chat.setState({ language: 'la' });
  // @ts-expect-error -- no such action
  void chat.sendAction({ type: 'redo' });
  // @ts-expect-error -- no such mode
  void chat.sendMessage({ text: 'Hello' }, { whileBusy: 'later' });
  chat.addToolApprovalResponse({ id: 'a', approved: true, input: { item: 'tea' } });
  expectType<MessageOf<typeof shop>>()(chat.pending[0]!.message);

  return <Cart chat={chat} />;
}

function Cart({ chat }: { chat: EverturnChat<typeof shop> }) {
  return (
    <button onClick={() => chat.sendAction({ type: 'undo' })}>
      {chat.messages[0]?.parts.map((part) => part.type === 'data-progress' && part.data.percent)}
    </button>
  );
}

type Own = UIMessage<{ mood: string }, { note: number }>;

export function useOthers() {
  const own = useEverturnChat<Own>(connection);
  expectType<Own[]>()(own.messages);
  expectType<Record<string, unknown> | undefined>()(own.state);
  void own.sendAction('anything');
  void own.setState({ anything: 1 });

  expectType<UIMessage[]>()(useEverturnChat(connection).messages);
  expectType<unknown>()(useEverturnChat(connection).pendingCalls[0]!.input);
  void useEverturnChat<typeof plain>(connection).sendMessage({ text: 'Hi' }, { clientData: 1 });
  // @ts-expect-error -- neither an agent nor a message
  useEverturnChat<string>(connection);
  return new EverturnChatTransport<MessageOf<typeof shop>>(connection);
}
