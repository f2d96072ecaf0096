// What ties a span to its turn, across processes.
import { createTraceState, type Attributes, type Span, type SpanContext } from '@opentelemetry/api';
import type { SessionRecord, TraceOrigin } from '../storage/records.js';

export function conversationOf(session: SessionRecord, turn: number): Attributes {
  return {
    'gen_ai.conversation.id': session.externalId ?? session.sessionId,
    'gen_ai.agent.name': session.agentId,
    'everturn.tenant': session.tenant,
    'everturn.session.id': session.sessionId,
    'everturn.turn': turn,
  };
}

export function originOf(span: Span): TraceOrigin {
  const { traceId, spanId, traceFlags, traceState } = span.spanContext();
  return { traceId, spanId, traceFlags, state: traceState?.serialize() ?? '' };
}

export function spanContextOf({ state, ...ids }: TraceOrigin): SpanContext {
  return { ...ids, isRemote: true, traceState: state ? createTraceState(state) : undefined };
}
