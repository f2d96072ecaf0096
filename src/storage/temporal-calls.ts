import {
  Connection,
  defaultGrpcRetryOptions,
  makeGrpcRetryInterceptor,
  type ConnectionOptions,
} from '@temporalio/client';
import { ServiceUnavailableError } from '../protocol/errors.js';
import type { ServiceSettings } from '../protocol/settings.js';
import { temporalConnectionOptions } from './tls-settings.js';

type Interceptor = NonNullable<ConnectionOptions['interceptors']>[number];

/** A later try would report only that the time is up, and hide why the others failed. */
const LAST_TRY_MS = 500;

/** A client's connection to Temporal, on which each call has a deadline. */
export class TemporalCalls {
  readonly connection: Connection;
  private readonly running = new Set<Promise<unknown>>();
  private readonly usesTls: boolean;
  private closing = false;

  constructor(settings: ServiceSettings) {
    const options = temporalConnectionOptions(settings);
    this.usesTls = options.tls !== false;
    this.connection = Connection.lazy({
      ...options,
      // A gateway that checks API keys goes by this, which the SDK leaves out of some calls.
      metadata: { 'temporal-namespace': settings.temporalNamespace },
      // After a long outage gRPC would wait up to two minutes between tries.
      channelArgs: {
        'grpc.initial_reconnect_backoff_ms': 200,
        'grpc.max_reconnect_backoff_ms': 1_000,
      },
      interceptors: [this.retryInTime],
    });
  }

  async run<Result>(request: () => Promise<Result>, deadlineMs: number): Promise<Result> {
    const call = this.connection.withDeadline(Date.now() + deadlineMs, request);
    this.running.add(call);
    try {
      return await call;
    } catch (cause) {
      if (cause instanceof Error) cause.message = this.explained(cause.message);
      throw new ServiceUnavailableError('Temporal', { cause });
    } finally {
      this.running.delete(call);
    }
  }

  /** The SDK retries from a timer, where a closed connection would be an uncaught exception. */
  async close(): Promise<void> {
    this.closing = true;
    await Promise.allSettled(this.running);
    await this.connection.close();
  }

  /** When only one side speaks TLS, gRPC's own words do not tell. */
  private explained(message: string): string {
    const said = message.replace(/\s*\.? Resolution note: $/, '');
    if (this.usesTls && said.includes('wrong version number'))
      return 'The server does not speak TLS. If that is as it should be, set TEMPORAL_TLS=false.';
    if (!this.usesTls && /Last error: (Failed to connect|.*(ECONNRESET|Protocol error))/.test(said))
      return `${said}. If the server has TLS, set TEMPORAL_TLS=true.`;
    return said;
  }

  private readonly retryInTime: Interceptor = (options, nextCall) => {
    const usual = defaultGrpcRetryOptions();
    const spareMs = (): number => Number(options.deadline ?? Infinity) - Date.now() - LAST_TRY_MS;
    return makeGrpcRetryInterceptor({
      retryableDecider: (attempt, status) =>
        !this.closing && spareMs() > 0 && usual.retryableDecider(attempt, status),
      delayFunction: (attempt, status) =>
        Math.max(0, Math.min(usual.delayFunction(attempt, status), spareMs())),
    })(options, nextCall);
  };
}
