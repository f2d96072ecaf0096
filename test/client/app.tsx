import { useEverturnChat } from 'everturn/react';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { act, ChatView, query } from '../support/chat-view.js';

const connections: string[] = [];
Object.assign(window, { connections });

function App() {
  const chat = useEverturnChat({
    baseUrl: query.api!,
    agent: 'chat',
    chatId: query.chat!,
    readOnly: 'readOnly' in query,
    token: ({ chatId }) => act('token', { ...query, chatId }),
    onToolCall({ toolCall: { toolName, toolCallId } }) {
      if (toolName === 'browser')
        void chat.addToolOutput({ tool: toolName, toolCallId, output: 'clicked' });
    },
  });
  if (connections.at(-1) !== chat.connection) connections.push(chat.connection);
  const flags = [chat.loading && 'loading', chat.closed && 'closed', chat.error?.message];
  return (
    <ChatView
      messages={chat.messages}
      status={[chat.status, chat.connection, ...flags].filter(Boolean).join(' ')}
      onSend={(text) => chat.sendMessage({ text })}
      onStop={chat.stop}
      onApprove={(id) => chat.addToolApprovalResponse({ id, approved: true })}
    />
  );
}

createRoot(document.getElementById('app')!).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
