import { isToolUIPart } from 'ai';
import { CircleAlert, CircleStop, RefreshCw } from 'lucide-react';
import { memo, type ReactNode } from 'react';
import type { TurnError } from '../../protocol/chat-responses.js';
import { FILES_LOST_PART, steeredBy, waitIn } from '../../protocol/data-parts.js';
import { CopyButton } from '../ui/copy-button.js';
import { Disclosure } from '../ui/disclosure.js';
import { IconButton } from '../ui/icon-button.js';
import { Alternatives } from './alternatives.js';
import { progressOf, textOf, type ChatMessage, type MessagePart } from './chat-message.js';
import { FileAttachment } from './file-attachment.js';
import { FilesLost } from './files-lost.js';
import { Markdown } from './markdown.js';
import { Sources } from './sources.js';
import { SteerMarker } from './steer-marker.js';
import { ToolCall } from './tool-call.js';
import { WaitNote } from './wait-note.js';

interface Props {
  message: ChatMessage;
  isRunning: boolean;
  isLast: boolean;
  /** Given while replies can be asked for again. */
  onRegenerate?: (messageId: string) => void;
}

export const Reply = memo(function Reply(props: Props): ReactNode {
  const { message, isRunning, isLast } = props;
  const onRegenerate = props.onRegenerate && (() => props.onRegenerate!(message.id));
  const { status, error, unfinishedParts } = message.metadata?.everturn ?? {};
  const text = textOf(message);
  const isEmpty = !status && progressOf(message) === 0;
  if (isEmpty && !(isLast && onRegenerate)) return null;

  return (
    <article className="reply" aria-label="Reply">
      {message.parts.map((part, index) => (
        <Part
          key={index}
          part={part}
          messageId={message.id}
          isRunning={isRunning}
          isCutOff={unfinishedParts?.includes(index) ?? false}
        />
      ))}
      <Sources parts={message.parts} />
      {status === 'failed' && <Failure error={error} onRetry={isLast ? onRegenerate : undefined} />}
      {!isRunning && (
        <footer className="reply-footer">
          <Alternatives messageId={message.id} noun="reply" />
          {isEmpty && <span className="reply-ending">The agent gave no reply.</span>}
          {status === 'stopped' && (
            <span className="reply-ending">
              <CircleStop /> Stopped
            </span>
          )}
          {text && <CopyButton label="Copy reply" read={() => text} />}
          {onRegenerate && !(isLast && status === 'failed') && (
            <IconButton icon={RefreshCw} label="Regenerate" onClick={onRegenerate} />
          )}
        </footer>
      )}
    </article>
  );
});

interface PartProps {
  part: MessagePart;
  messageId: string;
  isRunning: boolean;
  isCutOff: boolean;
}

function Part({ part, messageId, isRunning, isCutOff }: PartProps): ReactNode {
  if (isToolUIPart(part))
    return <ToolCall call={part} messageId={messageId} isRunning={isRunning} />;
  if (steeredBy(part).length > 0) return <SteerMarker messageIds={steeredBy(part)} />;
  if (part.type === FILES_LOST_PART) return <FilesLost data={part.data} />;
  const wait = waitIn(part);
  if (wait) return <WaitNote wait={wait} />;
  if (part.type === 'file') return <FileAttachment file={part} />;
  if ((part.type !== 'text' && part.type !== 'reasoning') || !part.text.trim()) return null;

  const isOpen = part.state === 'streaming';
  const markdown = <Markdown text={part.text} isPartial={isOpen || isCutOff} />;
  if (part.type === 'text') return markdown;
  return (
    <Disclosure className="reasoning" summary={isRunning && isOpen ? 'Thinking…' : 'Reasoning'}>
      {markdown}
    </Disclosure>
  );
}

function Failure({ error, onRetry }: { error?: TurnError; onRetry?: () => void }): ReactNode {
  return (
    <div className="problem">
      <CircleAlert />
      <div>
        <strong>The reply failed</strong>
        {error && <p>{error.text}</p>}
        {error && (
          <p className="problem-reference">
            The worker’s log has the details under <code>{error.id}</code>
          </p>
        )}
      </div>
      {onRetry && (
        <button type="button" className="button" onClick={onRetry}>
          Try again
        </button>
      )}
    </div>
  );
}
