import { errorText } from '../../protocol/errors.js';
import type { SessionRecord, TurnRecord } from '../../storage/records.js';
import { saveSpan, type SpanProgress, type SpanStart } from '../../storage/spans.js';
import { turnFilter } from '../../storage/turns.js';
import type { Attempt } from '../attempt.js';
import { excerpt } from '../excerpt.js';
import { agentOf } from '../runtime.js';

/** What ends sooner takes one write, and nothing competes with the start of a model call. */
const SHOW_AFTER_MS = 250;
const MAX_ERROR_CHARS = 1_000;

export interface Watched {
  attempt: Attempt;
  session: SessionRecord;
  record: TurnRecord;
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

/** How work ends that was aborted from our side. Undefined when it ran out of time. */
export function statusOfAborted({ stopped, shutdown, abandoned }: Attempt): 'stopped' | undefined {
  return stopped.aborted || shutdown.aborted || abandoned.aborted ? 'stopped' : undefined;
}

/** One bar of a turn's timeline. */
export class TurnSpan {
  private readonly showing: NodeJS.Timeout;

  constructor(
    private readonly watched: Watched,
    private readonly facts: SpanFacts,
    onShow: () => SpanProgress = () => ({}),
  ) {
    this.showing = setTimeout(() => this.note(onShow()), SHOW_AFTER_MS).unref();
  }

  note(progress: SpanProgress | (() => Promise<SpanProgress>)): void {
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
      await saveSpan(runtime.db, { ...turnFilter(claim), spanId: id }, start, fields);
    });
  }

  /** A later activity will end it. */
  leaveOpen(): void {
    clearTimeout(this.showing);
    this.note({});
  }

  end({ error, ...end }: SpanEnd): void {
    clearTimeout(this.showing);
    // An error may quote a message.
    const tells = error !== undefined && keepsContent(this.watched);
    const errorJson = tells
      ? JSON.stringify(excerpt(errorText(error), MAX_ERROR_CHARS))
      : undefined;
    this.note({ ...end, endedAt: new Date(), errorJson });
  }
}
