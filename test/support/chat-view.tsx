// What the test apps draw of a chat, with the roles and names of the real page.
import { isToolUIPart, type UIMessage } from 'ai';

export const query = Object.fromEntries(new URLSearchParams(location.search));

export async function act(name: string, argument: object) {
  return (await fetch(`/${name}`, { method: 'POST', body: JSON.stringify(argument) })).json();
}

interface Props {
  messages: UIMessage[];
  status: string;
  onSend(text: string): void;
  onStop(): void;
  onApprove?(id: string): void;
}

export function ChatView({ messages, status, onSend, onStop, onApprove }: Props) {
  Object.assign(window, { messages });
  return (
    <form action={(form) => void onSend(String(form.get('text')))}>
      {messages.map(({ id, parts }) => (
        <article key={id}>
          {parts.map((part, index) =>
            !isToolUIPart(part) ? (
              part.type === 'text' && part.text
            ) : part.state === 'approval-requested' ? (
              <button type="button" key={index} onClick={() => onApprove?.(part.approval.id)}>
                Approve
              </button>
            ) : (
              `[${part.state}]`
            ),
          )}
        </article>
      ))}
      <p role="status">{status}</p>
      <input name="text" aria-label="Message" />
      <button>Send</button>
      <button type="button" onClick={onStop}>
        Stop
      </button>
    </form>
  );
}
