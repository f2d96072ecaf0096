import type { Errand, Evidence } from '../evidence.js';
import { toolPartsIn, userTexts } from './turns.js';

/** What the chat was told of its call's end: in the call's part, or in a later message. */
export function resultsOf({ messages = [] }: Errand) {
  const inParts = messages
    .flatMap(toolPartsIn)
    .filter(
      ({ state, errorText }) => state.startsWith('output-') && !errorText?.includes('did not run'),
    )
    .filter(({ output }) => (output as { everturn?: string })?.everturn !== 'waiting')
    .map(
      ({ output, errorText }) => errorText ?? (output as { text?: string }).text ?? String(output),
    );
  return [...inParts, ...userTexts(messages).filter((text) => text.startsWith('[From the system'))];
}

/** A `resume`, or the tool of a sub-agent, runs at most once, and only when its time has come. */
export function mistimedErrands({ errands }: Evidence) {
  return errands.flatMap(({ id, tool, effects }) => {
    if (effects.length > 1) return `${id} took effect ${effects.length} times`;
    if (effects[0]?.early) return `${id} woke early`;
    const due = { sleep: 'time', webhook: 'webhook', act: undefined }[tool];
    return effects.some(({ event }) => event !== due) ? `${id} resumed for another reason` : [];
  });
}

/** Each has one result, which is the real one unless a stop or a fault explains it. */
export function lostErrandResults({ errands }: Evidence) {
  return errands.flatMap((errand) => {
    const { id, messages, effects, stopAsked } = errand;
    if (!messages) return `${id} never ended`;
    const [result, ...more] = resultsOf(errand);
    if (more.length > 0) return `${id} has ${more.length + 1} results`;
    if (result?.includes(`done ${id}`)) return effects.length > 0 ? [] : `${id} never took effect`;
    const hasFailed = JSON.stringify(messages).includes('"status":"failed"');
    if (stopAsked || (!result && hasFailed)) return [];
    const isExplained = /outcome is unknown|agent has failed/.test(result ?? '');
    return isExplained ? [] : `${id} has the result: ${result}`;
  });
}
