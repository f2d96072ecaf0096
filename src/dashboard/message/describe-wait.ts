import type { WaitInfo, WaitKind } from '../../protocol/waits.js';
import { formatTime } from '../ui/format.js';

/** Work that is under way can only be cancelled. */
export function canWake(kind: WaitKind): boolean {
  return kind !== 'agent' && kind !== 'workflow';
}

/** It follows a form of "wait". */
export function awaited({ kind, hook, until }: WaitInfo): string {
  const what = {
    time: '',
    webhook: ' for a webhook',
    hook: ` for the hook “${hook}”`,
    workflow: ' for a workflow',
    agent: ' for an agent',
  }[kind];
  return `${what}${until ? ` until ${formatTime(until)}` : ''}`;
}

export function describeWait(wait: WaitInfo): string {
  return `Waiting${wait.state === 'background' ? ' in the background' : ''}${awaited(wait)}`;
}
