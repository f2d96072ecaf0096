import { CalendarClock, Hourglass } from 'lucide-react';
import type { ReactNode } from 'react';
import type { MessageOrigin } from '../../protocol/waits.js';
import { Disclosure } from '../ui/disclosure.js';
import { textOf, type ChatMessage } from './chat-message.js';

export function originOf(message: ChatMessage): MessageOrigin | undefined {
  const origin = message.metadata?.everturn as MessageOrigin | undefined;
  return origin?.source === 'wait' || origin?.source === 'schedule' ? origin : undefined;
}

/** A message in the user's role that no user has typed. */
export function SystemMessage({ message }: { message: ChatMessage }): ReactNode {
  const origin = originOf(message)!;
  const summary =
    origin.source === 'wait' ? (
      <>
        <Hourglass /> News from {String(origin.toolName)}
      </>
    ) : (
      <>
        <CalendarClock /> Scheduled message
      </>
    );
  return (
    <Disclosure className="reasoning" summary={summary}>
      <p className="plain-text" dir="auto">
        {textOf(message)}
      </p>
    </Disclosure>
  );
}
