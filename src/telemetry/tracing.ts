import { ProxyTracerProvider, trace, type Tracer } from '@opentelemetry/api';
import type { Logger } from 'pino';
import type { OwnSdk, SdkOptions } from './own-sdk.js';

const SCOPE = 'everturn';

/** Where spans go: to an SDK that the app has registered, else to an OTLP endpoint, else nowhere. */
export class Tracing {
  private own: OwnSdk | undefined;
  private starting: Promise<void> | undefined;

  /** Without an endpoint it loads nothing. A fault is logged, and leaves tracing off. */
  start(options: SdkOptions, log: Logger): Promise<void> {
    if (wantsOtlp(process.env) && !hasRegisteredSdk()) {
      this.starting = import('./own-sdk.js')
        .then(({ startOwnSdk }) => void (this.own = startOwnSdk(SCOPE, options, log)))
        .catch((err: unknown) => log.error({ err }, 'traces are off'));
    }
    return this.starting ?? Promise.resolve();
  }

  /** Undefined while tracing is off. An app may register its SDK at any time. */
  get tracer(): Tracer | undefined {
    return this.ownSdk?.tracer ?? (hasRegisteredSdk() ? trace.getTracer(SCOPE) : undefined);
  }

  /** Set while spans go through it. */
  get ownSdk(): OwnSdk | undefined {
    return this.own?.isRegistered || !hasRegisteredSdk() ? this.own : undefined;
  }

  async close(): Promise<void> {
    await this.starting;
    await this.own?.close();
  }
}

function wantsOtlp(env: NodeJS.ProcessEnv): boolean {
  const read = (name: string): string => env[`OTEL_${name}`]?.trim().toLowerCase() ?? '';
  if (read('SDK_DISABLED') === 'true' || read('TRACES_EXPORTER') === 'none') return false;
  return Boolean(read('EXPORTER_OTLP_TRACES_ENDPOINT') || read('EXPORTER_OTLP_ENDPOINT'));
}

function hasRegisteredSdk(): boolean {
  const provider = trace.getTracerProvider();
  // What another copy of the API has registered is no instance of this copy's class.
  return !(provider instanceof ProxyTracerProvider) || !!provider.getDelegateTracer(SCOPE);
}
