/** The tenant of an installation that has one secret key. */
export const DEFAULT_TENANT = 'default';

export interface SessionRef {
  tenant: string;
  sessionId: string;
}

/** A session's turns are numbered 0, 1, 2… with no gaps. */
export interface TurnRef extends SessionRef {
  turn: number;
}

export function newId(
  prefix:
    'session' | 'msg' | 'err' | 'input' | 'sandbox' | 'host' | 'snapshot' | 'schedule' | 'worker',
): string {
  return `${prefix}_${crypto.randomUUID().replaceAll('-', '')}`;
}
