import { isAwaited } from '../../protocol/input.js';
import type { OutRecord } from '../../protocol/out.js';
import { markCounted } from '../../storage/stats.js';
import { usageOf } from '../../storage/turns.js';
import type { Watched } from './turn-span.js';
import { traceEndedTurn } from './turn-trace.js';

export function firstTextIn(records: OutRecord[]): Date | undefined {
  const first = records.find(
    ({ body }) =>
      body.includes('"type":"text-delta"') &&
      (JSON.parse(body) as { type?: unknown } | null)?.type === 'text-delta',
  );
  return first && new Date(first.at);
}

/** Counts, traces and logs a turn that has ended, unless another attempt has. */
export function reportTurn({ attempt, session, record }: Watched): void {
  const { db, recorder, metrics } = attempt.runtime;
  const { kind, skipped, outcome, createdAt, firstTextAt, endedAt = new Date() } = record;
  if (skipped || !isAwaited(kind)) return;
  recorder.record(attempt.log, async () => {
    if (!(await markCounted(db, record))) return;
    // A sub-agent's turns count their own tokens.
    const { inputTokens, outputTokens } = usageOf({ ...record, childUsage: {} });
    const { agentId } = session;
    traceEndedTurn({ attempt, session, record });
    metrics?.turn(agentId, record);
    const ms = +endedAt - +createdAt;
    attempt.log.info(
      { agentId, status: outcome?.status, ms, inputTokens, outputTokens },
      'turn ended',
    );
    await recorder.stats.add({
      tenant: session.tenant,
      agentId,
      endedAt,
      failed: outcome?.status === 'failed' ? 1 : 0,
      inputTokens: inputTokens ?? 0,
      outputTokens: outputTokens ?? 0,
      firstTextMs: firstTextAt && +firstTextAt - +createdAt,
    });
  });
}
