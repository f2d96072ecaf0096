import { FoldVertical } from 'lucide-react';
import type { ReactNode } from 'react';
import type { RetryNotice } from '../../protocol/chat-responses.js';
import { progressOf, type ChatMessage } from '../message/chat-message.js';
import type { ConversationState } from './use-conversation.js';

const RETRY_REASONS: Record<RetryNotice['reason'], string> = {
  rate_limited: 'The model’s provider is limiting requests.',
  provider_unavailable: 'The model’s provider is unavailable.',
  silent_stream: 'The model went silent.',
};

interface Props {
  state: ConversationState;
  reply: ChatMessage | undefined;
}

/** The sign of life under a running reply. */
export function TurnStatus({ state, reply }: Props): ReactNode {
  const text = describe(state, reply);
  return (
    <p className="turn-status">
      <span className="pulse" />
      {text ?? <span className="visually-hidden">Replying…</span>}
    </p>
  );
}

export function CompactionNote({ compaction }: Pick<ConversationState, 'compaction'>): ReactNode {
  if (compaction !== 'finished' && compaction !== 'failed') return null;
  return (
    <p className="marker">
      <FoldVertical />
      <span>
        {compaction === 'finished'
          ? 'The model now reads a summary of the earlier messages'
          : 'The earlier messages could not be summarised'}
      </span>
    </p>
  );
}

function describe(state: ConversationState, reply?: ChatMessage): string | undefined {
  const { phase, retry, compaction } = state;
  if (phase === 'stopping') return 'Stopping…';
  if (compaction === 'started') return 'Summarising earlier messages…';
  if (!retry || progressOf(reply) > retry.progress) return undefined;
  const { reason, fallback, attempt } = retry.notice;
  return `${RETRY_REASONS[reason]} Trying ${fallback ? 'another model' : 'again'} (attempt ${attempt})…`;
}
