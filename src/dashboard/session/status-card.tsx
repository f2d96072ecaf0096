import {
  Archive,
  CircleAlert,
  CircleCheck,
  Hourglass,
  LoaderCircle,
  type LucideIcon,
} from 'lucide-react';
import type { ReactNode } from 'react';
import { describeError } from '../api/api-error.js';
import type { Tone } from '../ui/badge.js';
import { useNow } from '../ui/use-now.js';
import { diagnose, type Diagnosis } from './diagnosis.js';
import { SessionActions } from './session-actions.js';
import type { OpenSession, SessionProps } from './use-session.js';

const ICONS: Record<Tone, LucideIcon> = {
  neutral: Archive,
  good: CircleCheck,
  active: LoaderCircle,
  attention: Hourglass,
  bad: CircleAlert,
};

export function StatusCard({ session }: SessionProps): ReactNode {
  const { tone, headline, notes } = diagnosisOf(session, useNow());
  const Icon = ICONS[tone];
  return (
    <section className={`card status-card tone-${tone}`} aria-label="Status">
      <div className="diagnosis">
        <Icon className={tone === 'active' ? 'spin' : undefined} />
        <h2>{headline}</h2>
        <p>{notes.filter(Boolean).join(' ')}</p>
      </div>
      <SessionActions session={session} />
    </section>
  );
}

function diagnosisOf(session: OpenSession, now: number): Diagnosis {
  const { status, statusError } = session;
  if (status) return diagnose({ ...session, status }, now);
  return statusError
    ? { tone: 'bad', headline: 'Its status cannot be read.', notes: [describeError(statusError)] }
    : { tone: 'active', headline: 'Asking what it is doing…', notes: [] };
}
