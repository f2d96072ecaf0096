// Conditions for `stopWhen`. They read only the steps, so they work in the AI SDK's loop too.

interface StepFacts {
  text: string;
  usage: { inputTokens?: number; outputTokens?: number; totalTokens?: number };
  response: { timestamp: Date };
  content: readonly { type: string }[];
  toolCalls: readonly { toolName: string; input: unknown }[];
}

export type Condition = (options: { steps: readonly StepFacts[] }) => boolean;

/** The name is what a turn records as `endedBy`. */
export function named(name: string, condition: Condition): Condition {
  return Object.defineProperty(condition, 'name', { value: name });
}

function atLeast(minimum: number, name: string, value: number): void {
  if (!(typeof value === 'number' && value >= minimum))
    throw new TypeError(`${name}: the limit must be a number of at least ${minimum}`);
}

/** This many milliseconds have passed since the turn began. */
export function wallTimeIs(ms: number): Condition {
  atLeast(0, 'wallTimeIs', ms);
  return named(
    'wallTimeIs',
    ({ steps: [first] }) => !!first && Date.now() - first.response.timestamp.getTime() >= ms,
  );
}

/** The turn's steps have used this many tokens, input and output together. */
export function tokenCountIs(tokens: number): Condition {
  atLeast(1, 'tokenCountIs', tokens);
  const used = ({ usage }: StepFacts): number =>
    usage.totalTokens ?? (usage.inputTokens ?? 0) + (usage.outputTokens ?? 0);
  return named(
    'tokenCountIs',
    ({ steps }) => steps.reduce((sum, step) => sum + used(step), 0) >= tokens,
  );
}

/** The last `count` tool calls have all failed. */
export function hasToolErrors(count: number): Condition {
  atLeast(1, 'hasToolErrors', count);
  return named('hasToolErrors', ({ steps }) => {
    const ends = steps
      .flatMap(({ content }) => content)
      .filter(({ type }) => type === 'tool-result' || type === 'tool-error');
    return ends.length >= count && ends.slice(-count).every(({ type }) => type === 'tool-error');
  });
}

/** The last step's text holds this text, or matches this pattern. */
export function hasText(pattern: string | RegExp): Condition {
  return named('hasText', ({ steps }) => {
    const text = steps.at(-1)?.text ?? '';
    return typeof pattern === 'string' ? text.includes(pattern) : text.search(pattern) >= 0;
  });
}

/** The last `count` steps have made the same calls with the same input. */
export function hasRepeatedCalls(count: number): Condition {
  atLeast(2, 'hasRepeatedCalls', count);
  return named('hasRepeatedCalls', ({ steps }) => {
    const recent = steps.slice(-count).map(({ toolCalls }) =>
      toolCalls
        .map(({ toolName, input }) => JSON.stringify([toolName, input], withSortedKeys))
        .sort()
        .join(),
    );
    return recent.length >= count && recent.every((calls) => calls !== '' && calls === recent[0]);
  });
}

function withSortedKeys(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}
