import { SetupError } from '../../../protocol/errors.js';
import { SESSION_CONDITIONS, type SessionRow } from '../../../protocol/overview.js';
import { withApi } from '../../client/api.js';
import type { TargetFlags } from '../../client/target.js';
import { print, printJson } from '../../print.js';
import { age, table } from '../../terminal/format.js';
import { oneLine } from '../../terminal/inert.js';

const PAGE_SIZE = 100;
const TITLE_CHARS = 50;

export interface ListOptions extends TargetFlags {
  status?: string;
  agent?: string;
  tag?: string;
  id?: string;
  since?: string;
  until?: string;
  limit: number;
  json?: boolean;
}

export function run(options: ListOptions): Promise<void> {
  const { status: condition, agent, tag, id, since: from, until: to, limit } = options;
  if (condition !== undefined && !SESSION_CONDITIONS.some((known) => known === condition))
    throw new SetupError(`--status must be one of ${SESSION_CONDITIONS.join(', ')}.`);
  return withApi(options, async (api) => {
    const rows: SessionRow[] = [];
    let cursor: string | undefined;
    do {
      const size = Math.min(PAGE_SIZE, limit - rows.length);
      const page = await api.overview({ condition, agent, tag, id, from, to, cursor, limit: size });
      rows.push(...page.data);
      cursor = page.nextCursor;
    } while (cursor && rows.length < limit);

    if (options.json) await printJson(rows);
    else if (rows.length === 0) await print('No sessions.', process.stderr);
    else
      await print(
        table([['ID', 'AGENT', 'STATUS', 'TURNS', 'UPDATED', 'TITLE'], ...rows.map(cellsOf)]),
      );
    if (cursor) await print(`These are the newest ${limit}. --limit shows more.`, process.stderr);
  });
}

function cellsOf(row: SessionRow): string[] {
  return [
    row.externalId ?? row.id,
    row.agentId,
    row.since ? `${row.condition} for ${age(row.since)}` : row.condition,
    String(row.turns),
    `${age(row.updatedAt)} ago`,
    oneLine(row.title ?? '', TITLE_CHARS),
  ];
}
