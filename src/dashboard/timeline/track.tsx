import type { ReactNode } from 'react';

/** The times at a turn's left and right edges. */
export interface Scale {
  start: number;
  end: number;
}

interface Props extends Scale {
  scale: Scale;
  className: string;
  /** The bar is pale up to this time. */
  solidFrom?: number;
}

/** One bar at its place in a turn. The text beside it says the same. */
export function Track({ scale, start, end, className, solidFrom }: Props): ReactNode {
  const share = (ms: number, ofMs: number): string =>
    `${Math.min(100, Math.max(0, (ms / Math.max(1, ofMs)) * 100))}%`;
  const whole = scale.end - scale.start;
  return (
    <span className="track" aria-hidden>
      <span
        className={`bar ${className}`}
        style={{ left: share(start - scale.start, whole), width: share(end - start, whole) }}
      >
        {solidFrom !== undefined && (
          <span className="pale" style={{ width: share(solidFrom - start, end - start) }} />
        )}
      </span>
    </span>
  );
}
