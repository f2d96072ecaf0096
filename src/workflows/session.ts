import { continueAsNew, defineQuery, defineSignal, setHandler } from '@temporalio/workflow';
import {
  DEFAULT_TURN_TIMEOUT_MS,
  INPUT_SIGNAL,
  STATUS_QUERY,
  WAKE_SIGNAL,
  type InputSignal,
  type SessionArgs,
  type SessionStatus,
  type ToolRequest,
} from '../protocol/workflow.js';
import { IdleTimer } from './idle-timer.js';
import { Route } from './route.js';
import { isRunFull } from './run-length.js';
import { Turn } from './turn.js';

const inputSignal = defineSignal<[InputSignal]>(INPUT_SIGNAL);
const wakeSignal = defineSignal<[ToolRequest]>(WAKE_SIGNAL);
const statusQuery = defineQuery<SessionStatus>(STATUS_QUERY);

/**
 * Serves one session: answers its turns in order, and ends when idle. The inbox is in MongoDB, so
 * two counters are all the state there is, and a run can end between any two steps.
 */
export async function everturnSession(args: SessionArgs): Promise<void> {
  const state = { ...args };
  const idle = new IdleTimer();
  const route = new Route(args);
  let running: Turn | undefined;
  const hasWork = (): boolean => state.nextTurn < state.turnCount;

  setHandler(inputSignal, ({ turn, stop }) => {
    if (turn >= state.turnCount) running?.noteInput();
    state.turnCount = Math.max(state.turnCount, turn + 1);
    // A turn that has not begun finds its stop in the inbox.
    if (stop && turn === state.nextTurn) running?.interrupt();
  });
  setHandler(wakeSignal, ({ turn, call }) => {
    if (turn === state.nextTurn) running?.wake(call);
  });
  setHandler(statusQuery, () => ({
    state: running ? 'running' : 'idle',
    turn: state.nextTurn,
    waitingTurns: Math.max(0, state.turnCount - state.nextTurn - 1),
    waitingFor: running?.waitingFor ?? { kind: 'input' },
  }));

  for (;;) {
    await idle.waitFor(hasWork, state.turnTimeoutMs ?? DEFAULT_TURN_TIMEOUT_MS);
    // Looked at again with no await before the return, so that no signal slips in between.
    if (!hasWork()) return;

    running ??= new Turn(
      state,
      route,
      state.nextTurn,
      state.nextTurn === args.nextTurn ? args.nextStep : 0,
    );
    const verdict = await running.advance();
    if (verdict.done) {
      if (verdict.endsSession) return;
      state.nextTurn += 1;
      state.turnTimeoutMs = verdict.turnTimeoutMs ?? state.turnTimeoutMs;
      running = undefined;
      if (verdict.endsRun && !hasWork()) return;
    }

    if (isRunFull(state))
      await continueAsNew<typeof everturnSession>({ ...state, nextStep: running?.nextStep });
  }
}
