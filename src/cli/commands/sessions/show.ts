import type { OpenCall } from '../../../protocol/control.js';
import type { SessionRow } from '../../../protocol/overview.js';
import type { Run, Status } from '../../../protocol/session-responses.js';
import type { TurnTimeline } from '../../../protocol/timeline.js';
import type { Usage } from '../../../protocol/usage.js';
import { ChatView } from '../../chat/chat-view.js';
import { about, withApi } from '../../client/api.js';
import type { TargetFlags } from '../../client/target.js';
import { print, printJson } from '../../print.js';
import { age, duration, table } from '../../terminal/format.js';
import { styled } from '../../terminal/style.js';

export interface ShowOptions extends TargetFlags {
  session: string;
  messages: number;
  turns: number;
  json?: boolean;
}

interface Facts {
  session: SessionRow;
  status: Status;
  pendingCalls: OpenCall[];
  /** Null while Temporal is away. */
  runs: Run[] | null;
  /** The live workers that have its agent. */
  workers: number;
}

export function run(options: ShowOptions): Promise<void> {
  return withApi(options, async (api) => {
    const session = await about(options.session, api.row(options.session));
    const { id, agentId } = session;
    const [status, pendingCalls, runs, allWorkers, { turns }, { messages }] = await Promise.all([
      api.sessions.status(id),
      api.sessions.pendingCalls(id),
      api.sessions.runs(id).catch(() => null),
      api.workers(),
      api.timeline(id, options.turns),
      api.sessions.transcript(id, { limit: options.messages }),
    ]);
    const workers = allWorkers.filter(({ agents }) => agents.includes(agentId)).length;
    const facts = { session, status, pendingCalls, runs, workers };
    if (options.json) return printJson({ ...facts, turns, messages });

    await print(table(rowsOf(facts)));
    if (turns.length > 0)
      await print(`\n${styled('bold', 'Latest turns')}\n${turns.map(describeTurn).join('\n')}`);
    if (messages.length > 0) await print(`\n${styled('bold', 'Latest messages')}`);
    const view = new ChatView(process.stdout, process.stdout);
    for (const message of messages) view.message(message);
  });
}

function rowsOf({ session, status, pendingCalls, runs, workers }: Facts): string[][] {
  const { condition, since, agentId } = session;
  const [run] = (runs ?? []).toSorted((a, b) => b.startedAt.localeCompare(a.startedAt));
  const rows: [string, string | null | undefined | false][] = [
    ['Session', session.id],
    ['External id', session.externalId],
    ['Parent', session.parentId],
    ['Agent', `${agentId}, on ${workers || 'no'} live worker${workers > 1 ? 's' : ''}`],
    ['Status', since ? `${condition} for ${age(since)}` : condition],
    ['Waits for', awaitedIn(status)],
    ['Queued turns', status.waitingTurns > 0 && String(status.waitingTurns)],
    ...pendingCalls.map(({ approvalId, toolName, input }): [string, string] => [
      approvalId ? 'To approve' : 'To answer',
      `${toolName} ${JSON.stringify(input)}`,
    ]),
    ...(status.waits ?? []).map(({ toolName, label, kind, until }): [string, string] => [
      'Wait',
      `${toolName}: ${label ?? kind}${until ? `, until ${until}` : ''}`,
    ]),
    ['Tags', session.tags.join(', ')],
    ['Turns', String(session.turns)],
    ['Tokens', tokensIn(session.usage)],
    ['Created', `${session.createdAt} (${age(session.createdAt)} ago)`],
    [
      'Latest run',
      runs ? run && `${run.status} ${run.url ?? run.id}` : 'unknown: Temporal does not answer',
    ],
  ];
  return rows.flatMap(([name, value]) => (value ? [[name, value]] : []));
}

function awaitedIn({ waitingFor }: Status): string | undefined {
  switch (waitingFor?.kind) {
    case 'worker':
      return 'a worker';
    case 'capacity':
      return `a free slot under its ${waitingFor.limit}'s limit on turns`;
    case 'handler':
      return 'its handler';
    case 'model':
      return 'the model';
    case 'tools':
      return `the tools ${waitingFor.tools.join(', ')}`;
    default:
      // Calls and waits have rows of their own.
      return undefined;
  }
}

function describeTurn(turn: TurnTimeline): string {
  const { receivedAt, firstTextAt, endedAt, error } = turn;
  const heading = [
    `Turn ${turn.turn}`,
    turn.kind,
    turn.status,
    between(receivedAt, endedAt),
    firstTextAt && `first text after ${between(receivedAt, firstTextAt)}`,
    turn.traceId && `trace ${turn.traceId}`,
  ];
  const spans = turn.spans.map((span) => [
    `step ${span.step}`,
    `${span.kind} ${span.name}${span.attempt > 1 ? `, try ${span.attempt}` : ''}`,
    span.status,
    span.status === 'lost' ? '' : between(span.startedAt, span.endedAt),
    span.error ?? tokensIn(span.usage) ?? '',
  ]);
  return [
    table([heading.flatMap((cell) => cell || [])]),
    table(spans, '  '),
    error && table([[`${error.text} (${error.code}; ${error.id} in the worker's log)`]], '  '),
  ]
    .filter(Boolean)
    .join('\n');
}

function between(start: string, end: string | null): string {
  return end ? duration(Date.parse(end) - Date.parse(start)) : `${age(start)} so far`;
}

function tokensIn(usage: Usage | undefined): string | undefined {
  if (!usage || (usage.inputTokens ?? usage.outputTokens) === null) return undefined;
  return `${usage.inputTokens ?? '?'} in, ${usage.outputTokens ?? '?'} out`;
}
