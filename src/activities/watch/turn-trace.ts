// A turn's trace. Its parts run on any worker, and meet through the origin in the turn's record.
import { createHash } from 'node:crypto';
import {
  context,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Span,
  type SpanOptions,
} from '@opentelemetry/api';
import { isAwaited } from '../../protocol/input.js';
import type { TurnRecord } from '../../storage/records.js';
import { findTurn, turnFilter, usageOf } from '../../storage/turns.js';
import { CONVERSATION } from '../../telemetry/conversation-processor.js';
import { conversationOf, originOf, spanContextOf } from '../../telemetry/conversation.js';
import { providerName, usageAttributes } from '../../telemetry/gen-ai.js';
import type { Watched } from './turn-span.js';

/** Runs a step or a tool call, with its hooks, as part of the turn's trace. */
export function inTurnTrace<Result>(watched: Watched, work: () => Result): Result {
  const { attempt, record } = watched;
  if (record.trace) attempt.log = attempt.log.child({ traceId: record.trace.traceId });
  const parent = contextOfTurn(watched);
  return parent ? context.with(parent, work) : work();
}

export function needsOrigin({ attempt, record }: Watched): boolean {
  const { trace: origin, kind, skipped, outcome } = record;
  return !origin && !skipped && !outcome && isAwaited(kind) && !!attempt.runtime.tracing.tracer;
}

/** For a turn that no traced request has started. A sub-agent's joins its parent's trace. */
export async function addOrigin({ attempt, session, record }: Watched): Promise<void> {
  const { runtime, persist } = attempt;
  const { db, tracing } = runtime;
  const { tenant, parent } = session;
  const above = parent && (await persist(() => findTurn(db, { tenant, ...parent })));
  const span = tracing.tracer!.startSpan(
    `receive ${session.agentId}`,
    {
      kind: SpanKind.CONSUMER,
      startTime: record.createdAt,
      attributes: conversationOf(session, record.turn),
    },
    (above && parentWithin({ attempt, record: above })) ?? ROOT_CONTEXT,
  );
  span.end();
  const origin = (record.trace = originOf(span));
  const unlessSet = { ...turnFilter(record), trace: { $exists: false } };
  await persist(() => db.inputs.collection.updateOne(unlessSet, { $set: { trace: origin } }));
}

/** A span below the turn's, and the context of what runs in it. Undefined when not traced. */
export function startInTurn(
  watched: Watched,
  name: string,
  options: SpanOptions,
): { span: Span; context: Context } | undefined {
  const parent = contextOfTurn(watched);
  if (!parent) return undefined;
  const attributes = { ...options.attributes, ...(parent.getValue(CONVERSATION) as Attributes) };
  const span = watched.attempt.runtime.tracing.tracer!.startSpan(
    name,
    { ...options, attributes },
    parent,
  );
  return { span, context: trace.setSpan(parent, span) };
}

/** No process sees all of a turn, so its span is made at the end, from its record. */
export function traceEndedTurn({ attempt, session, record }: Watched): void {
  const { tracer, ownSdk } = attempt.runtime.tracing;
  const { trace: origin, outcome, steps } = record;
  if (!tracer || !origin) return;
  const error = outcome?.status === 'failed' ? outcome.error : undefined;
  const last = steps.at(-1);
  const attributes = {
    ...conversationOf(session, record.turn),
    // A sub-agent's span has its own tokens.
    ...usageAttributes(usageOf({ ...record, childUsage: {} })),
    'gen_ai.operation.name': 'invoke_agent',
    'gen_ai.provider.name': last && providerName(last.provider),
    'everturn.turn.kind': record.kind,
    'everturn.status': outcome?.status,
    'everturn.error.id': error?.id,
    'error.type': error?.code,
  };
  const start = (): Span =>
    tracer.startSpan(
      `invoke_agent ${session.agentId}`,
      { startTime: record.createdAt, attributes },
      trace.setSpanContext(ROOT_CONTEXT, spanContextOf(origin)),
    );
  const span = ownSdk?.withSpanId(spanIdOf(record), start) ?? start();
  if (error) span.setStatus({ code: SpanStatusCode.ERROR });
  span.end(record.endedAt);
}

function contextOfTurn(watched: Watched): Context | undefined {
  const { session, record } = watched;
  return parentWithin(watched)?.setValue(CONVERSATION, conversationOf(session, record.turn));
}

/** An app's SDK lets nobody choose a span's id, so there the parts hang from the origin. */
function parentWithin({ attempt, record }: Omit<Watched, 'session'>): Context | undefined {
  const { tracing } = attempt.runtime;
  if (!record.trace || !tracing.tracer) return undefined;
  const spanId = tracing.ownSdk ? spanIdOf(record) : record.trace.spanId;
  return trace.setSpanContext(ROOT_CONTEXT, spanContextOf({ ...record.trace, spanId }));
}

function spanIdOf({ sessionId, turn }: TurnRecord): string {
  return createHash('sha256').update(`${sessionId}/${turn}`).digest('hex').slice(0, 16);
}
