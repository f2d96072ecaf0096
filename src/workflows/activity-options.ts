import { ActivityCancellationType, type ActivityOptions } from '@temporalio/workflow';

export function activityOptions(heartbeatTimeoutMs: number, summary: string): ActivityOptions {
  return {
    summary,
    heartbeatTimeout: heartbeatTimeoutMs,
    // The agent's own timeouts apply inside the activity.
    startToCloseTimeout: '30 days',
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
    // No limit here: an activity counts the attempts that matter and ends the turn itself, so an
    // outage or a deploy uses none of them.
    retry: { initialInterval: '100ms', maximumInterval: '2s' },
  };
}
