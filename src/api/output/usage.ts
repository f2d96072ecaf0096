import type { TurnUsage, UsagePage } from '../../protocol/chat-responses.js';
import type { Database } from '../../storage/database.js';
import { turnsUpTo } from '../../storage/inbox.js';
import type { SessionRecord, TurnRecord } from '../../storage/records.js';
import { usageOf } from '../../storage/turns.js';

export async function usagePage(
  db: Database,
  session: SessionRecord,
  { limit, before = Number.MAX_SAFE_INTEGER }: { limit: number; before?: number },
): Promise<UsagePage> {
  const turns = await turnsUpTo(db, session, before, limit + 1);
  return {
    usage: session.usage,
    turns: turns.slice(0, limit).reverse().map(turnUsage),
    nextCursor: turns[limit]?.turn.toString(),
  };
}

export function turnUsage(record: TurnRecord): TurnUsage {
  const { turn, replyId, outcome, steps, skipped } = record;
  return {
    turn,
    messageId: skipped ? undefined : replyId,
    status: outcome?.status ?? 'running',
    endedBy: outcome?.status === 'completed' ? outcome.endedBy : undefined,
    usage: usageOf(record),
    steps: steps.map(({ modelId, usage }) => ({ model: modelId, usage })),
    prompts: record.prompts,
  };
}
