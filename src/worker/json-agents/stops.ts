// An entry's `max_rounds` and `stop_condition_specs`, as conditions for `stopWhen`.
import {
  hasRepeatedCalls,
  hasText,
  named,
  tokenCountIs,
  wallTimeIs,
  type Condition,
} from '../../sdk/stop-conditions.js';
import type { LocalEntry, StopSpec } from './schema.js';

const DEFAULT_ROUNDS = 10;

/** Each is named by its type, which is what a turn records as `endedBy`. */
export function stopConditionsOf(entry: LocalEntry): Condition[] {
  const { stop_condition_specs: given = [], max_rounds: rounds = DEFAULT_ROUNDS } = entry;
  const hasRounds = given.some(({ type }) => type === 'max_rounds');
  const specs: StopSpec[] =
    hasRounds || !rounds ? given : [...given, { type: 'max_rounds', rounds }];
  return specs.flatMap((spec) => {
    const condition = conditionOf(spec);
    return condition ? [named(spec.type, condition)] : [];
  });
}

/** Undefined for the values with which Tirea turns a condition off. */
function conditionOf(spec: StopSpec): Condition | undefined {
  switch (spec.type) {
    case 'max_rounds':
      return ({ steps }) => steps.length >= spec.rounds;
    case 'timeout':
      return wallTimeIs(spec.seconds * 1000);
    case 'token_budget':
      return spec.max_total > 0 ? tokenCountIs(spec.max_total) : undefined;
    case 'consecutive_errors':
      return spec.max > 0 ? hasFailedRounds(spec.max) : undefined;
    case 'stop_on_tool':
      return ({ steps }) =>
        steps.at(-1)?.toolCalls.some(({ toolName }) => toolName === spec.tool_name) ?? false;
    case 'content_match':
      return spec.pattern ? hasText(spec.pattern) : undefined;
    case 'loop_detection':
      return hasRepeatedCalls(Math.max(spec.window, 2));
  }
}

/** Unlike `hasToolErrors`, it counts the steps in which every call has failed. */
function hasFailedRounds(count: number): Condition {
  return ({ steps }) =>
    steps.length >= count &&
    steps.slice(-count).every(({ content }) => {
      const has = (type: string): boolean => content.some((part) => part.type === type);
      return has('tool-error') && !has('tool-result');
    });
}
