import { Bot, Hourglass, Sparkles, Wrench } from 'lucide-react';
import type { ReactNode } from 'react';
import type { TimelineSpan, TurnTimeline } from '../../protocol/timeline.js';
import { ToolValue } from '../message/tool-value.js';
import { sessionAddress } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Disclosure } from '../ui/disclosure.js';
import { Facts } from '../ui/facts.js';
import { formatCount, formatDuration, formatInstant, formatTokens } from '../ui/format.js';
import { SentRequest } from './sent-request.js';
import { Track, type Scale } from './track.js';

const ICONS = { model: Sparkles, tool: Wrench, wait: Hourglass };

const OUTCOMES: Record<TimelineSpan['status'], string> = {
  running: 'Running',
  ok: 'Done',
  failed: 'Failed',
  stopped: 'Stopped',
  lost: 'Lost: its worker died, or another took over',
};

/** A wait has the name of its tool, whose own row is just above. */
const WAIT_STATES: Partial<typeof OUTCOMES> = { running: 'waiting', ok: 'waited' };

interface Props {
  sessionId: string;
  turn: TurnTimeline;
  span: TimelineSpan;
  scale: Scale;
}

export function SpanRow({ sessionId, turn, span, scale }: Props): ReactNode {
  const { kind, name, step, attempt, status, usage, childId } = span;
  const start = Date.parse(span.startedAt);
  const end = span.endedAt ? Date.parse(span.endedAt) : status === 'running' ? scale.end : start;
  const firstText = span.firstTextAt ? Date.parse(span.firstTextAt) : undefined;
  const isBad = status === 'failed' || status === 'lost';
  const Icon = childId ? Bot : ICONS[kind];
  const state = (kind === 'wait' && WAIT_STATES[status]) || (status !== 'ok' && status);
  const remarks = [attempt > 1 && `try ${attempt}`, state].filter(Boolean);

  const summary = (
    <>
      <span className={`span-name of-${kind}`}>
        <Icon role="img" aria-label={kind} />
        <span className="line">{kind === 'model' ? `Step ${step}` : name}</span>{' '}
        <span className={isBad ? 'remarks bad' : 'remarks'}>{remarks.join(', ')}</span>
      </span>
      <Track
        scale={scale}
        start={start}
        end={end}
        solidFrom={firstText}
        className={`${isBad ? 'failed' : kind} is-${status}`}
      />
      <span className="span-time">{status === 'lost' ? '–' : formatDuration(end - start)}</span>
      <span className="span-tokens">{usage && formatTokens(usage)}</span>
    </>
  );
  return (
    <li>
      <Disclosure className="row span" summary={summary}>
        <Facts
          facts={{
            [kind === 'model' ? 'Model' : 'Tool']: name,
            Outcome: OUTCOMES[status],
            Started: formatInstant(start),
            'First text after': firstText && formatDuration(firstText - start),
            Tokens: usage && formatTokens(usage),
            'From the cache': !!usage?.cachedInputTokens && formatCount(usage.cachedInputTokens),
            Reasoning: !!usage?.reasoningTokens && formatCount(usage.reasoningTokens),
            'Call id': span.toolCallId && <code>{span.toolCallId}</code>,
            'Sub-agent': childId && <Link href={sessionAddress(childId)}>Open its session</Link>,
          }}
        />
        {span.error && <ToolValue label="Error" value={span.error} />}
        {span.hasRequest ? (
          <SentRequest sessionId={sessionId} turn={turn.turn} spanId={span.id} />
        ) : (
          kind === 'model' && (
            <p className="note">
              What it sent is not kept: it has expired, or the agent or the workers keep none.
            </p>
          )
        )}
      </Disclosure>
    </li>
  );
}
