import type { UIMessage } from 'ai';
import type { Evidence, ToolOutput } from '../evidence.js';
import { groupBy, labelOf, toolPartsIn, type Turn } from './turns.js';

const NOT_RUN = ['approval-requested', 'approval-responded', 'output-denied'];

export function doubledSideEffects({ toolRuns, views, modelRequests }: Evidence, turns: Turn[]) {
  // A call has finished once anybody has been shown its output.
  const shown = new Set(
    [
      ...turns.flatMap(({ reply }) => outputsIn(reply)),
      ...views.flatMap(({ message }) => outputsIn(message)),
      ...modelRequests.flatMap(({ toolOutputs }) => toolOutputs),
    ].map(({ run }) => run),
  );
  const found: string[] = [];
  for (const [label, runs] of groupBy(toolRuns, ({ label }) => label)) {
    if (runs.length === 1) continue;
    // By attempt first: a frozen worker's request may arrive after the one that replaced it.
    const inOrder = runs.toSorted((a, b) => a.attempt - b.attempt || a.run - b.run);
    if (!runs[0]!.retrySafe) found.push(`${label} may run only once, and ran ${runs.length} times`);
    else if (inOrder.slice(0, -1).some(({ run }) => shown.has(run)))
      found.push(`${label} had finished, and ran again`);
    else if (new Set(runs.map(({ idempotencyKey }) => idempotencyKey)).size > 1)
      found.push(`${label} changed its idempotency key`);
  }
  for (const [key, runs] of groupBy(toolRuns, ({ idempotencyKey }) => idempotencyKey)) {
    if (runs.some(({ label }) => label !== runs[0]!.label))
      found.push(`several calls share the idempotency key ${key}`);
  }
  return found;
}

/** A reply must say what happened: a model that reads "did not run" may well call again. */
export function falseToolResults({ toolRuns }: Evidence, turns: Turn[]) {
  const runsOf = groupBy(toolRuns, ({ label }) => label);
  return turns.flatMap(({ script, reply, outcome }) => {
    if (!reply) return [];
    const calls = script.flatMap((step) => step.calls).filter(({ command }) => !command);
    return calls.flatMap(({ label, tool }) => {
      const runs = runsOf.get(label) ?? [];
      const parts = toolPartsIn(reply).filter((part) => labelOf(part) === label);
      const results = parts.filter(
        ({ state, errorText }) => !NOT_RUN.includes(state) && !errorText?.includes('did not run'),
      );
      const [result] = results;
      if (results.length > 1) return `${label} has ${results.length} results`;
      if (!result) {
        if (runs.length > 0) return `${label} ran, and the reply says that it did not`;
        if (outcome !== 'completed') return [];
        // Whether it had to run is a matter of the decisions.
        return tool === 'guarded' && parts.some(({ approval }) => approval)
          ? []
          : `${label} was never run`;
      }
      if (result.state === 'output-error') return [];
      if (result.state !== 'output-available') return `${label} has no result`;
      const { run } = result.output as ToolOutput;
      return runs.some((real) => real.run === run) ? [] : `${label} has an output not its own`;
    });
  });
}

function outputsIn(message: UIMessage | undefined) {
  return toolPartsIn(message).flatMap(({ output }) => (output ? [output as ToolOutput] : []));
}
