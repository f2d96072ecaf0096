import { setTimeout as sleep } from 'node:timers/promises';
import { SetupError } from '../../protocol/errors.js';
import { MAX_TIMER_MS } from '../../protocol/limits.js';
import { duration } from '../terminal/format.js';

export type Finding = { check: string; detail: string } & (
  { status: 'ok' | 'skipped'; fix?: undefined } | { status: 'warning' | 'fault'; fix: string }
);

/** The ways to report on one subject. */
export function reportsOn(
  check: string,
): Record<'ok' | 'skipped', (detail: string) => Finding> &
  Record<'warning' | 'fault', (detail: string, fix: string) => Finding> {
  return {
    ok: (detail) => ({ check, status: 'ok', detail }),
    skipped: (detail) => ({ check, status: 'skipped', detail }),
    warning: (detail, fix) => ({ check, status: 'warning', detail, fix }),
    fault: (detail, fix) => ({ check, status: 'fault', detail, fix }),
  };
}

export function inTime<Result>(work: Promise<Result>, timeoutMs: number): Promise<Result> {
  const late = sleep(Math.min(timeoutMs, MAX_TIMER_MS)).then(() => {
    throw new SetupError(`No answer within ${duration(timeoutMs)}.`);
  });
  return Promise.race([work, late]);
}
