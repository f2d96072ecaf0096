import type { SessionCondition } from '../../protocol/overview.js';
import type { Tone } from '../ui/badge.js';

export const CONDITIONS: Record<SessionCondition, { label: string; tone: Tone }> = {
  busy: { label: 'Busy', tone: 'active' },
  approval: { label: 'Needs approval', tone: 'attention' },
  failed: { label: 'Failed', tone: 'bad' },
  idle: { label: 'Idle', tone: 'good' },
  expired: { label: 'Expired', tone: 'neutral' },
  closed: { label: 'Closed', tone: 'neutral' },
};
