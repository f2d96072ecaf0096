import { useState, type ReactNode } from 'react';
import type { TurnTimeline } from '../../protocol/timeline.js';
import { Badge, type Tone } from '../ui/badge.js';
import { Disclosure } from '../ui/disclosure.js';
import { Copyable, Facts } from '../ui/facts.js';
import {
  formatCount,
  formatDuration,
  formatInstant,
  formatTime,
  formatTokens,
  formatWord,
} from '../ui/format.js';
import { useNow } from '../ui/use-now.js';
import { SpanRow } from './span-row.js';
import { Track, type Scale } from './track.js';

/** A turn may have thousands, and its end is what matters first. */
const SPANS_AT_FIRST = 60;

const TONES: Record<TurnTimeline['status'], Tone> = {
  queued: 'attention',
  running: 'active',
  completed: 'good',
  stopped: 'neutral',
  failed: 'bad',
  skipped: 'neutral',
};

export function TurnCard({
  sessionId,
  turn,
}: {
  sessionId: string;
  turn: TurnTimeline;
}): ReactNode {
  const { status, spans, error, startedAt, firstTextAt, traceId } = turn;
  const [showsAll, setShowsAll] = useState(false);
  const isOpen = status === 'queued' || status === 'running';
  const now = useNow(isOpen);
  const start = Date.parse(turn.receivedAt);
  const times = [turn, ...spans].flatMap(({ startedAt, endedAt }) => endedAt ?? startedAt ?? []);
  const end = times.reduce((last, time) => Math.max(last, Date.parse(time)), isOpen ? now : start);
  const scale: Scale = { start, end: Math.max(end, start + 1) };
  const queuedUntil = startedAt
    ? Date.parse(startedAt)
    : spans[0]
      ? Date.parse(spans[0].startedAt)
      : end;
  const hidden = showsAll ? 0 : Math.max(0, spans.length - SPANS_AT_FIRST);
  const firstText =
    firstTextAt && `first text after ${formatDuration(Date.parse(firstTextAt) - start)}`;
  const sums = [end > start && formatDuration(end - start), firstText, formatTokens(turn.usage)];

  const queued = (
    <>
      <span className="span-name">Queued</span>
      <Track scale={scale} start={start} end={queuedUntil} className="queue" />
      <span className="span-time">{formatDuration(queuedUntil - start)}</span>
      <span className="span-tokens" />
    </>
  );
  return (
    <section className="card turn" aria-label={`Turn ${turn.turn}`}>
      <header className="card-title">
        <h2>Turn {turn.turn}</h2>
        <Badge tone={TONES[status]}>{formatWord(status)}</Badge>
        <span className="note">
          {formatWord(turn.kind)} · {formatTime(start)}
        </span>
        <span className="detail">{sums.filter(Boolean).join(' · ')}</span>
      </header>
      {error && (
        <p className="turn-error">
          {error.text} The worker’s log has the cause under <code>{error.id}</code>.
        </p>
      )}
      {status !== 'skipped' && (
        <ol className="spans">
          <li>
            <Disclosure className="row span" summary={queued}>
              <Facts
                facts={{
                  Received: formatInstant(start),
                  Started: startedAt && formatInstant(startedAt),
                  Ended: turn.endedAt && formatInstant(turn.endedAt),
                  'Trace id': traceId && <Copyable what="trace id" text={traceId} />,
                }}
              />
            </Disclosure>
          </li>
          {hidden > 0 && (
            <li className="more-spans">
              <button type="button" className="button" onClick={() => setShowsAll(true)}>
                Show {formatCount(hidden)} earlier
              </button>
            </li>
          )}
          {spans.slice(hidden).map((span) => (
            <SpanRow key={span.id} sessionId={sessionId} turn={turn} span={span} scale={scale} />
          ))}
        </ol>
      )}
    </section>
  );
}
