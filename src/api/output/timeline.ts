import type { TimelinePage, TimelineSpan, TurnTimeline } from '../../protocol/timeline.js';
import type { Database } from '../../storage/database.js';
import { turnsUpTo } from '../../storage/inbox.js';
import type { SessionRecord, TurnRecord } from '../../storage/records.js';
import { spansOfTurns, type SpanRecord } from '../../storage/spans.js';
import { usageOf } from '../../storage/turns.js';
import { addsMessages } from '../../storage/waiting-turns.js';

export async function timelinePage(
  db: Database,
  session: SessionRecord,
  { limit, before = Number.MAX_SAFE_INTEGER }: { limit: number; before?: number },
): Promise<TimelinePage> {
  const found = await turnsUpTo(db, session, before - 1, limit + 1);
  const turns = found.slice(0, limit).reverse();
  const [first, last] = [turns[0]?.turn ?? 0, turns.at(-1)?.turn ?? -1];
  // After the turns, so that a span which has ended meanwhile is not taken for lost.
  const spans = await spansOfTurns(db, session, first, last);
  return {
    turns: turns.map((record) =>
      turnTimeline(
        record,
        spans.filter(({ turn }) => turn === record.turn),
      ),
    ),
    nextCursor: found.length > limit ? String(first) : undefined,
  };
}

function turnTimeline(record: TurnRecord, spans: SpanRecord[]): TurnTimeline {
  const { turn, replyId, skipped, outcome, startedAt, endedAt } = record;
  const error = outcome?.status === 'failed' ? outcome.error : undefined;
  const firstTextAt = record.firstTextAt ?? spans.find((span) => span.firstTextAt)?.firstTextAt;
  return {
    turn,
    kind: kindOf(record),
    messageId: skipped ? undefined : replyId,
    status: skipped ? 'skipped' : (outcome?.status ?? (startedAt ? 'running' : 'queued')),
    error: error && { id: error.id, code: error.code, text: error.text },
    receivedAt: record.createdAt.toISOString(),
    startedAt: startedAt?.toISOString() ?? null,
    firstTextAt: firstTextAt?.toISOString() ?? null,
    endedAt: endedAt?.toISOString() ?? null,
    usage: usageOf(record),
    // The lowest bit says that it was sampled.
    traceId: record.trace && record.trace.traceFlags & 1 ? record.trace.traceId : undefined,
    spans: spans.map((span) => spanView(span, record, spans)),
  };
}

/** Without the input itself, which may be large or erased. */
function kindOf(record: TurnRecord): string {
  if (record.kind !== 'message' || addsMessages(record)) return record.kind;
  return record.digest ? 'edit' : 'regenerate';
}

function spanView(span: SpanRecord, record: TurnRecord, others: SpanRecord[]): TimelineSpan {
  const { spanId: id, kind, step, attempt, usage, childId, request, detached } = span;
  const text = (json: string | undefined): string | undefined =>
    json && (JSON.parse(json) as string);
  const status = span.status ?? statusWithoutEnd(span, record, others);
  const endedAt = span.endedAt ?? (detached && status !== 'running' ? record.endedAt : undefined);
  return {
    id,
    kind,
    name: text(span.nameJson)!,
    step,
    attempt,
    status,
    startedAt: span.startedAt.toISOString(),
    endedAt: endedAt?.toISOString() ?? null,
    firstTextAt: span.firstTextAt?.toISOString(),
    usage,
    error: text(span.errorJson),
    toolCallId: text(span.toolCallIdJson),
    childId,
    hasRequest: (request && request.until > new Date()) || undefined,
  };
}

function statusWithoutEnd(
  span: SpanRecord,
  { outcome, fence, stoppedAt }: TurnRecord,
  others: SpanRecord[],
): TimelineSpan['status'] {
  // No activity sees a stop end what waits between two of them.
  if (span.detached) return !outcome ? 'running' : stoppedAt === undefined ? 'lost' : 'stopped';
  const isTakenOver = others.some(
    (other) => other.fence > span.fence && other.toolCallIdJson === span.toolCallIdJson,
  );
  return outcome || fence > span.fence || isTakenOver ? 'lost' : 'running';
}
