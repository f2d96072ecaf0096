// A Trigger.dev user's page. Only `baseURL` tells of Everturn.
import { useChat } from '@ai-sdk/react';
import { useTriggerChatTransport } from '@trigger.dev/sdk/chat/react';
import { createRoot } from 'react-dom/client';
import { act, ChatView, query } from '../support/chat-view.js';

const chatId = query.chat!;
const saved = JSON.parse(sessionStorage.getItem(chatId) ?? 'null');
const history = saved ? (await act('transcript', { chatId })).messages : [];

function App() {
  const transport = useTriggerChatTransport({
    task: 'chat',
    baseURL: query.api,
    accessToken: (chat) => act('token', chat),
    startSession: (chat) => act('start', chat),
    sessions: saved ? { [chatId]: saved } : undefined,
    onSessionChange: (id, session) => sessionStorage.setItem(id, JSON.stringify(session)),
  });
  const chat = useChat({ id: chatId, transport, messages: history, resume: saved !== null });
  return (
    <ChatView
      messages={chat.messages}
      status={chat.status}
      onSend={(text) => chat.sendMessage({ text })}
      onStop={() => transport.stopGeneration(chatId).then(chat.stop)}
    />
  );
}

createRoot(document.getElementById('app')!).render(<App />);
