// Everturn's own OpenTelemetry SDK. It is set up by the standard OTEL_ variables.
import { setTimeout as sleep } from 'node:timers/promises';
import { context, propagation, trace, type Span, type Tracer } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { getStringFromEnv, W3CTraceContextPropagator } from '@opentelemetry/core';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  RandomIdGenerator,
  type SpanExporter,
} from '@opentelemetry/sdk-trace-base';
import type { Logger } from 'pino';
import { SetupError } from '../protocol/errors.js';
import { conversationSpanProcessor } from './conversation-processor.js';

const CLOSE_TIMEOUT_MS = 2_000;

export interface SdkOptions {
  serviceName: string;
  /** Makes it the SDK of authors' code too. In an app's process, that would shut the app's out. */
  register?: boolean;
}

export interface OwnSdk {
  tracer: Tracer;
  isRegistered: boolean;
  /** The span that `start` makes gets this id, which other processes have named as a parent. */
  withSpanId(spanId: string, start: () => Span): Span;
  close(): Promise<void>;
}

export function startOwnSdk(
  scope: string,
  { serviceName, register = false }: SdkOptions,
  log: Logger,
): OwnSdk {
  const random = new RandomIdGenerator();
  let chosenId: string | undefined;
  const provider = new BasicTracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ 'service.name': serviceName }))
      .merge(detectResources({ detectors: [envDetector] })),
    idGenerator: {
      generateTraceId: () => random.generateTraceId(),
      generateSpanId: () => chosenId ?? random.generateSpanId(),
    },
    spanProcessors: [conversationSpanProcessor, new BatchSpanProcessor(reporting(exporter(), log))],
  });
  const isRegistered = register && trace.setGlobalTracerProvider(provider);
  if (isRegistered) {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    propagation.setGlobalPropagator(new W3CTraceContextPropagator());
  }
  return {
    tracer: provider.getTracer(scope),
    isRegistered,
    withSpanId(spanId, start) {
      chosenId = spanId;
      try {
        return start();
      } finally {
        chosenId = undefined;
      }
    },
    async close() {
      const late = sleep(CLOSE_TIMEOUT_MS, undefined, { ref: false });
      await Promise.race([provider.shutdown().catch(() => {}), late]);
    },
  };
}

function exporter(): SpanExporter {
  const variable = (name: string): string =>
    `OTEL_EXPORTER_OTLP_${getStringFromEnv(`OTEL_EXPORTER_OTLP_TRACES_${name}`) ? 'TRACES_' : ''}${name}`;
  // The exporter would pass over a bad address, and send to localhost.
  if (!/^https?:$/.test(URL.parse(process.env[variable('ENDPOINT')]!)?.protocol ?? ''))
    throw new SetupError(`${variable('ENDPOINT')} must be a URL such as http://localhost:4318.`);
  const protocol = getStringFromEnv(variable('PROTOCOL'))?.trim() ?? 'http/protobuf';
  if (protocol === 'http/protobuf') return new ProtobufExporter();
  if (protocol === 'http/json') return new JsonExporter();
  throw new SetupError(
    `${variable('PROTOCOL')} must be http/protobuf or http/json, but is "${protocol}".`,
  );
}

/** The SDK drops spans in silence. This says so, once for each run of failures. */
function reporting(inner: SpanExporter, log: Logger): SpanExporter {
  let isFailing = false;
  return {
    export: (spans, done) =>
      inner.export(spans, (result) => {
        const { error: err } = result;
        if (err && !isFailing) log.warn({ err }, 'could not export traces');
        if (!err && isFailing) log.info('traces are exported again');
        isFailing = Boolean(err);
        done(result);
      }),
    shutdown: () => inner.shutdown(),
  };
}
