import { errorText } from '../../protocol/errors.js';
import type { Agent } from '../../sdk/define-agent.js';
import type { SessionRecord, TurnRecord } from '../../storage/records.js';
import { saveSpan, type SpanProgress, type SpanStart } from '../../storage/spans.js';
import { turnFilter } from '../../storage/turns.js';
import type { Attempt } from '../attempt.js';
import { excerpt } from '../excerpt.js';
import { agentOf } from '../runtime.js';
import { CallTrace } from './call-trace.js';

/** What ends sooner takes one write, and nothing competes with the start of a model call. */
const SHOW_AFTER_MS = 250;
const MAX_ERROR_CHARS = 1_000;

export interface Watched {
  attempt: Attempt;
  session: SessionRecord;
  record: TurnRecord;
  /** As `prepareCall` has left it. */
  agent?: Agent;
}

export interface SpanFacts extends Omit<SpanStart, 'nameJson' | 'toolCallIdJson' | 'fence'> {
  id: string;
  name: string;
  toolCallId?: string;
}

export type SpanEnd = Required<Pick<SpanProgress, 'status'>> &
  Pick<SpanProgress, 'usage' | 'firstTextAt'> & { error?: unknown };

export function keepsContent({ attempt, session }: Watched): boolean {
  return agentOf(attempt.runtime, session)?.keepContent !== false;
}

export function tracesContent(watched: Watched): boolean {
  return watched.attempt.runtime.traceContent && keepsContent(watched);
}

/** How work ends that was aborted from our side. Undefined when it ran out of time. */
export function statusOfAborted({ stopped, shutdown, abandoned }: Attempt): 'stopped' | undefined {
  return stopped.aborted || shutdown.aborted || abandoned.aborted ? 'stopped' : undefined;
}

/** One bar of a turn's timeline, which is also a span of its trace and counts in the metrics. */
export class TurnSpan {
  /** That of a detached call is made at its end, when its start has been looked up. */
  readonly trace: CallTrace | undefined;
  private readonly showing: NodeJS.Timeout;

  constructor(
    private readonly watched: Watched,
    private readonly facts: SpanFacts,
    onShow: () => SpanProgress = () => ({}),
  ) {
    if (!facts.detached) this.trace = CallTrace.start(watched, facts);
    this.showing = setTimeout(() => this.note(onShow()), SHOW_AFTER_MS).unref();
  }

  within<Result>(work: () => Result): Result {
    return this.trace ? this.trace.within(work) : work();
  }

  note(
    progress: SpanProgress | (() => Promise<SpanProgress>),
    onSaved?: (span: Pick<SpanStart, 'startedAt'>) => void,
  ): void {
    const { runtime, claim, log } = this.watched.attempt;
    const { id, name, toolCallId, ...facts } = this.facts;
    const start: SpanStart = {
      ...facts,
      fence: claim.fence,
      nameJson: JSON.stringify(name),
      toolCallIdJson: JSON.stringify(toolCallId),
    };
    runtime.recorder.record(log, async () => {
      const fields = typeof progress === 'function' ? await progress() : progress;
      const write = { span: { ...turnFilter(claim), spanId: id }, start, progress: fields };
      if (onSaved) onSaved(await saveSpan(runtime.db, write));
      else await runtime.recorder.spans.add(write);
    });
  }

  /** A later activity will end it. */
  leaveOpen(): void {
    clearTimeout(this.showing);
    this.note({});
  }

  end(end: SpanEnd): void {
    const { watched, facts } = this;
    const { error, ...progress } = end;
    clearTimeout(this.showing);
    const endedAt = new Date();
    // An error may quote a message.
    const tells = error !== undefined && keepsContent(watched);
    const text = tells ? excerpt(errorText(error), MAX_ERROR_CHARS) : undefined;
    const report = ({ startedAt }: Pick<SpanStart, 'startedAt'>): void => {
      const trace = facts.detached ? CallTrace.start(watched, { ...facts, startedAt }) : this.trace;
      trace?.end(end, endedAt, tracesContent(watched) ? text : undefined);
      this.count(end, Math.max(0, +endedAt - +startedAt));
    };
    if (!facts.detached) report(facts);
    const errorJson = JSON.stringify(text);
    this.note({ ...progress, endedAt, errorJson }, facts.detached && report);
  }

  private count({ status, usage }: SpanEnd, ms: number): void {
    const { attempt, session } = this.watched;
    const { kind, name } = this.facts;
    const call = { agent: session.agentId, name, status, ms };
    if (kind === 'model') attempt.runtime.metrics?.modelCall(call, usage);
    if (kind === 'tool') attempt.runtime.metrics?.toolCall(call);
  }
}
