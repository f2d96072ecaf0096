import type { ReactNode } from 'react';
import { formatAge } from './format.js';
import { useNow } from './use-now.js';

export function Ago({ time, suffix = ' ago' }: { time: string; suffix?: string }): ReactNode {
  return (
    <time dateTime={time} title={new Date(time).toLocaleString()}>
      {formatAge(time, useNow()) + suffix}
    </time>
  );
}
