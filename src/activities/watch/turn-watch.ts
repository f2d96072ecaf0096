import type { TurnKind } from '../../protocol/input.js';
import type { OutRecord } from '../../protocol/out.js';
import { addToStats, markCounted } from '../../storage/stats.js';
import { usageOf } from '../../storage/turns.js';
import type { Watched } from './turn-span.js';

/** The others are housekeeping, which no user waits for. */
const COUNTED: TurnKind[] = ['message', 'answers', 'action', 'raw'];

export function firstTextIn(records: OutRecord[]): Date | undefined {
  const first = records.find(
    ({ body }) =>
      body.includes('"type":"text-delta"') &&
      (JSON.parse(body) as { type?: unknown } | null)?.type === 'text-delta',
  );
  return first && new Date(first.at);
}

/** Counts a turn that has ended, unless another attempt has. */
export function reportTurn({ attempt, session, record }: Watched): void {
  const { db, recorder } = attempt.runtime;
  const { kind, skipped, outcome, createdAt, firstTextAt, endedAt = new Date() } = record;
  if (skipped || !COUNTED.includes(kind)) return;
  recorder.record(attempt.log, async () => {
    if (!(await markCounted(db, record))) return;
    // A sub-agent's turns count their own tokens.
    const { inputTokens, outputTokens } = usageOf({ ...record, childUsage: {} });
    await addToStats(db, {
      tenant: session.tenant,
      agentId: session.agentId,
      endedAt,
      failed: outcome?.status === 'failed' ? 1 : 0,
      inputTokens: inputTokens ?? 0,
      outputTokens: outputTokens ?? 0,
      firstTextMs: firstTextAt && +firstTextAt - +createdAt,
    });
  });
}
