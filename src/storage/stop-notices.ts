import type { TurnRef } from '../protocol/ids.js';
import { fromRedis, type RedisClient } from './redis.js';
import type { Subscriber } from './subscriber.js';

// Stops are rare, so all workers hear all of them and a step need not wait for a subscription.
const CHANNEL = 'everturn:stops';

function notice({ sessionId, turn }: TurnRef): string {
  return `${sessionId}/${turn}`;
}

/** The quick way to a running step. The signal to the workflow is the sure one. */
export async function announceStop(redis: RedisClient, turn: TurnRef): Promise<void> {
  await fromRedis(redis.publish(CHANNEL, notice(turn)));
}

export type StopListener = (turn: TurnRef, onStop: () => void) => () => void;

export function listenForStops(subscriber: Subscriber): StopListener {
  // Keeps the subscription open between steps.
  subscriber.listen(CHANNEL, () => {});
  return (turn, onStop) => {
    const expected = notice(turn);
    return subscriber.listen(CHANNEL, (message) => {
      if (message === expected) onStop();
    });
  };
}
