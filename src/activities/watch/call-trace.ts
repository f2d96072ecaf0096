import {
  context,
  SpanKind,
  SpanStatusCode,
  type Attributes,
  type Context,
  type Span,
} from '@opentelemetry/api';
import type { Agent } from '../../sdk/define-agent.js';
import { usageAttributes } from '../../telemetry/gen-ai.js';
import type { SpanEnd, SpanFacts, Watched } from './turn-span.js';
import { startInTurn } from './turn-trace.js';

const OPERATIONS = { model: 'chat', tool: 'execute_tool' } as const;

/** One model call, tool call or wait, as a span of the turn's trace. */
export class CallTrace {
  private constructor(
    readonly span: Span,
    private readonly inside: Context,
  ) {}

  /** Undefined when the turn is not traced. */
  static start(watched: Watched, facts: SpanFacts): CallTrace | undefined {
    if (!watched.record.trace) return undefined;
    const { kind, name, toolCallId, startedAt } = facts;
    const started = startInTurn(watched, `${kind === 'wait' ? kind : OPERATIONS[kind]} ${name}`, {
      kind: kind === 'model' ? SpanKind.CLIENT : SpanKind.INTERNAL,
      startTime: startedAt,
      attributes: {
        ...metadataOf(watched.agent),
        // A wait follows the span of the call that has asked for it.
        'gen_ai.operation.name': kind === 'wait' ? undefined : OPERATIONS[kind],
        [kind === 'model' ? 'gen_ai.request.model' : 'gen_ai.tool.name']: name,
        'gen_ai.tool.call.id': toolCallId,
        'everturn.step': facts.step,
        'everturn.attempt': facts.attempt,
        'everturn.child.session.id': facts.childId,
      },
    });
    return started && new CallTrace(started.span, started.context);
  }

  within<Result>(work: () => Result): Result {
    return context.with(this.inside, work);
  }

  /** An error's `message` may quote the conversation, so the caller decides on it. */
  end({ status, error, usage }: SpanEnd, endedAt: Date, message: string | undefined): void {
    const { span } = this;
    span.setAttributes({ 'everturn.status': status, ...(usage && usageAttributes(usage)) });
    if (status === 'failed') {
      span.setAttribute('error.type', error instanceof Error ? error.name : '_OTHER');
      span.setStatus({ code: SpanStatusCode.ERROR, message });
    }
    span.end(endedAt);
  }
}

/** The keys stay as the author has written them. */
function metadataOf(agent: Agent | undefined): Attributes | undefined {
  return (agent?.experimental_telemetry as { metadata?: Attributes } | undefined)?.metadata;
}
