// A stand-in for a language model, so that the example runs without an API key.
import type { LanguageModelV3Prompt, LanguageModelV3ToolResultPart } from '@ai-sdk/provider';
import { callTool, modelFrom, say, textOf, type Parts } from './scripting.js';

/** Long enough to try a reload or the stop button. */
const ANSWER_MS = 6_000;

const TOUR = `I am a **scripted model**: I call one tool and then recite this text, slowly, so that you have time to try a few things.

1. **Reload the page** while I write. The reply carries on.
2. **Press stop.** What you have seen so far is kept.
3. **Open the Temporal Web UI**, whose address is in your terminal. This chat is a workflow there.

To talk to a real model, put one of these in \`.env\` and start again:

| Variable | Model |
| --- | --- |
| \`ANTHROPIC_API_KEY\` | Claude |
| \`OPENAI_API_KEY\` | GPT |
| \`OPENAI_BASE_URL\` | Any OpenAI-compatible server |

The agent itself is in \`examples/assistant.ts\`.`;

export const scriptedModel = modelFrom(({ prompt, abortSignal }) => {
  const result = resultToReport(prompt);
  return result
    ? say(`${describe(result)}\n\n${TOUR}`, ANSWER_MS, abortSignal)
    : callToolFor(textOf(prompt.at(-1)));
});

/** The tool result that this step has to report, or `undefined` at the start of a turn. */
function resultToReport(prompt: LanguageModelV3Prompt): LanguageModelV3ToolResultPart | undefined {
  // After a worker's restart, the prompt ends with half an answer and a request to go on.
  // Saying it all again is fine, since Everturn drops the part that the user has seen.
  const isResumed = textOf(prompt.at(-1)).includes('was cut off');
  const message = prompt.at(isResumed ? -3 : -1);
  if (message?.role !== 'tool') return undefined;
  return message.content.find((part) => part.type === 'tool-result');
}

function callToolFor(question: string): Parts {
  return /\b(dice|die|roll)\b/i.test(question)
    ? callTool('rollDice', { count: 2 })
    : callTool('currentTime', { timeZone: timeZoneIn(question) });
}

function describe({ toolName, output }: LanguageModelV3ToolResultPart): string {
  if (output.type !== 'json') return `The tool \`${toolName}\` gave no result.`;
  const value = output.value as { rolls: number[] } | { time: string; timeZone: string };
  if ('rolls' in value) return `The dice show **${value.rolls.join('** and **')}**.`;
  return `In \`${value.timeZone}\` it is **${value.time}**.`;
}

/** The zone of a city that the question names, or else this machine's. */
function timeZoneIn(question: string): string {
  const namesCityOf = (zone: string): boolean =>
    new RegExp(`\\b${zone.replace(/.*\//, '').replaceAll('_', ' ')}\\b`, 'i').test(question);
  const named = Intl.supportedValuesOf('timeZone').find(namesCityOf);
  return named ?? Intl.DateTimeFormat().resolvedOptions().timeZone;
}
