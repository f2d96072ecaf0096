// A stand-in for a language model. It knows one script, and can mend one kind of mistake in it.
import type { LanguageModelV3Prompt, LanguageModelV3ToolResultPart } from '@ai-sdk/provider';
import type { CommandOutput } from 'everturn';
import { callTool, modelFrom, say, speak, textOf, type Parts } from '../scripting.js';

const FILE = 'primes.js';
const SENTENCE_MS = 200;
const DEFAULT_LIMIT = 50_000;
const MAX_LIMIT = 5_000_000;

/** Its last line has a slip. It pauses so that there is something to watch. */
const scriptFor = (limit: number): string => `const limit = ${limit};
let count = 0;

function isPrime(n) {
  for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) return false;
  return true;
}

async function main() {
  for (let n = 2, fifth = 1; fifth <= 5; fifth++) {
    for (; n < (limit * fifth) / 5; n++) if (isPrime(n)) count++;
    console.log(\`\${fifth * 20}% searched, \${count} found\`);
    await new Promise((resolve) => setTimeout(resolve, 250));
  }
  console.log(\`There are \${cuont} primes below \${limit}.\`);
}

main();
`;

type Step = [text: string, toolName?: string, input?: object];

export const scriptedCoder = modelFrom(async function* ({ prompt, abortSignal }): Parts {
  const [text, toolName, input = {}] = nextStep(prompt);
  if (!toolName) return yield* say(text, SENTENCE_MS, abortSignal);
  yield* speak(text, SENTENCE_MS, abortSignal);
  yield* callTool(toolName, input);
});

function nextStep(prompt: LanguageModelV3Prompt): Step {
  const askedAt = prompt.findLastIndex(
    // Everturn speaks as the user too, after a worker's restart and when files were lost.
    (message) => message.role === 'user' && !/was cut off|^\[System notice/.test(textOf(message)),
  );
  const [last, before] = prompt
    .slice(askedAt)
    .flatMap((message) => (message.role === 'tool' ? message.content : []))
    .filter((part) => part.type === 'tool-result')
    .reverse();
  if (!last) return begin(textOf(prompt[askedAt]));
  if (last.output.type === 'error-text') return [`I cannot go on. ${last.output.value}`];
  if (last.toolName === 'bash') return judge(valueOf(last));
  if (last.toolName === 'read') return mend(valueOf(last), valueOf(before!));
  return ['Now I run it.', 'bash', { command: `node ${FILE}` }];
}

function begin(question: string): Step {
  const asked = Number(/\d+/.exec(question.replaceAll(',', ''))?.[0] ?? DEFAULT_LIMIT);
  const limit = Math.min(asked, MAX_LIMIT);
  const text = `I am a scripted model, so I count primes: those below ${limit}.`;
  return [text, 'write', { path: FILE, content: scriptFor(limit) }];
}

function judge({ exitCode, stdout, stderr, note }: CommandOutput): Step {
  if (exitCode === 0) return [`It works. ${stdout.trim().split('\n').at(-1)}`];
  const unknown = unknownNameIn(stderr);
  if (!unknown) return [`I cannot fix this. ${note ?? `It exited with ${exitCode}.`}`];
  return [`Node knows no \`${unknown}\`. I will look at the script.`, 'read', { path: FILE }];
}

/** Looks for a variable that has the letters of the unknown name. */
function mend(source: string, { stderr }: CommandOutput): Step {
  const oldText = unknownNameIn(stderr)!;
  const lettersOf = (name: string): string => [...name].sort().join('');
  const newText = source
    .match(/(?<=\b(?:let|const) )\w+/g)
    ?.find((name) => name !== oldText && lettersOf(name) === lettersOf(oldText));
  if (!newText) return [`I cannot tell what \`${oldText}\` should be.`];
  return [`That should be \`${newText}\`.`, 'edit', { path: FILE, oldText, newText }];
}

function unknownNameIn(stderr: string): string | undefined {
  return /ReferenceError: (\w+) is not defined/.exec(stderr)?.[1];
}

function valueOf<Value>({ output }: LanguageModelV3ToolResultPart): Value {
  return (output as { value?: unknown }).value as Value;
}
