// What the API tells of its requests: metrics for all, and a span for each that starts a turn.
import { AsyncLocalStorage } from 'node:async_hooks';
import {
  context,
  defaultTextMapGetter,
  SpanKind,
  SpanStatusCode,
  trace,
  type Context,
  type Span,
  type Tracer,
} from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import type { Request, RequestHandler, Response } from 'express';
import { isAwaited, type TurnKind } from '../protocol/input.js';
import type { ApiSettings } from '../protocol/settings.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import type { Services } from '../storage/services.js';
import { ApiMetrics } from '../telemetry/api-metrics.js';
import { conversationOf, originOf } from '../telemetry/conversation.js';
import { Tracing } from '../telemetry/tracing.js';
import type { Caller } from './access/caller.js';
import type { ApiTelemetry } from './context.js';

/** Gives the running request's span, which it starts on first use. */
const requestSpans = new AsyncLocalStorage<() => Span>();

export function apiTelemetry({ metricsToken }: ApiSettings, services: Services): ApiTelemetry {
  const metrics = metricsToken ? new ApiMetrics(metricsToken, services) : undefined;
  return { tracing: new Tracing(), metrics };
}

export function watchRequests({ tracing, metrics }: ApiTelemetry): RequestHandler {
  return (req, res, next) => {
    // An app's own route may have matched on the way here.
    const appsRoute: unknown = req.route;
    metrics?.watch(res, () =>
      req.route === appsRoute ? '(other)' : `${req.method} ${routePath(req)}`,
    );
    const { tracer } = tracing;
    if (!tracer) return next();
    const arrival = { startTime: new Date(), active: context.active() };
    let span: Span | undefined;
    requestSpans.run(() => (span ??= startSpan(tracer, req, res, arrival)), next);
  };
}

/** The field by which workers go on with the request's trace. It is stored with the input. */
export function traceInput(
  session: SessionRecord,
  turn: number,
  kind: TurnKind | undefined,
): Pick<TurnRecord, 'trace'> {
  const span = kind && isAwaited(kind) && requestSpans.getStore()?.();
  return span ? { trace: originOf(span.setAttributes(conversationOf(session, turn))) } : {};
}

function routePath(req: Request): string {
  return (req.route as { path: string }).path;
}

function startSpan(
  tracer: Tracer,
  req: Request,
  res: Response,
  { startTime, active }: { startTime: Date; active: Context },
): Span {
  const isInAppsSpan = trace.getSpan(active) !== undefined;
  const sent = new W3CTraceContextPropagator().extract(active, req.headers, defaultTextMapGetter);
  // A browser must not choose the trace of its turn, nor whether that is sampled.
  const isTrusted = !(res.locals.caller as Caller | undefined)?.token;
  const linked = isInAppsSpan || isTrusted ? undefined : trace.getSpanContext(sent);
  const span = tracer.startSpan(
    `${req.method} ${routePath(req)}`,
    {
      kind: isInAppsSpan ? SpanKind.INTERNAL : SpanKind.SERVER,
      startTime,
      links: linked && [{ context: linked }],
      attributes: {
        'http.request.method': req.method,
        'http.route': routePath(req),
        'url.path': req.path,
        'url.scheme': req.protocol,
      },
    },
    isTrusted && !isInAppsSpan ? sent : active,
  );
  const end = (): void => {
    if (res.headersSent) span.setAttribute('http.response.status_code', res.statusCode);
    if (res.statusCode >= 500)
      span
        .setStatus({ code: SpanStatusCode.ERROR })
        .setAttribute('error.type', `${res.statusCode}`);
    span.end();
  };
  // The caller then still sets its attributes.
  if (res.closed) setImmediate(end);
  else res.once('close', end);
  return span;
}
