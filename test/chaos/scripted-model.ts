import { setTimeout as sleep } from 'node:timers/promises';
import type { ModelCall } from '../support/provider/index.js';
import { commandOf } from './command-ledger.js';
import type { Dice } from './dice.js';
import type { Evidence, ModelRequest, StepScript, ToolOutput } from './evidence.js';

const INPUT_ID = /^u\d+c\d+t\d+$/;
const TOOLS = ['order', 'order', 'lookup', 'lookup', 'guarded', 'bash', 'bash'] as const;
const FAULT_CHANCE = 0.12;
const FAULTS = ['429', '5xx', 'dropped socket', 'error in the stream'] as const;
const WAYS_TO_RESUME = ['continues', 'repeats its last words', 'starts over'] as const;

type Delta = (call: ModelCall) => unknown;

/**
 * Answers each input with numbered words: `u7c0t3s1w5m812` is word 5 of step 1, first written by
 * model request 812. That last number makes text that was generated anew differ from the original.
 */
export class ScriptedModel {
  /** While true, every request fails. */
  down = false;
  private readonly tries = new Map<string, number>();

  constructor(
    private readonly dice: Dice,
    private readonly evidence: Evidence,
  ) {}

  async answer(call: ModelCall) {
    const input = String(call.headers['x-input']);
    const asked = this.evidence.inputs.findLast(({ id }) => id === input);
    if (!asked) throw new Error(`A request came with the client data "${input}".`);
    const { inputs, step, shown, toolOutputs } = readPrompt(call, asked.text);
    const steps = (this.evidence.scripts[input] ??= writeScript(input, this.dice.for(input)));
    const script = steps[step];
    if (!script) throw new Error(`The prompt of ${input} has more steps than the model wrote.`);

    const tries = (this.tries.get(input) ?? 0) + 1;
    this.tries.set(input, tries);
    const dice = this.dice.for(`${input} request ${tries}`);
    const request: ModelRequest = {
      input,
      at: Date.now(),
      workerPid: Number(call.headers['x-worker-pid']),
      inputs,
      toolOutputs,
      resumed: shown ? dice.pick(WAYS_TO_RESUME) : undefined,
    };
    const number = this.evidence.modelRequests.push(request);

    const thoughts = !shown || dice.chance(0.5) ? spaced(script.thoughts) : [];
    const text = [...repeated(shown, request, dice), ...unwritten(script, shown, number, dice)];
    const deltas: Delta[] = [
      ...thoughts.map((thought) => () => call.reasoning(thought)),
      ...text.map((piece) => () => call.text(piece)),
      ...script.calls.map(
        ({ tool, label, command }) =>
          () =>
            call.toolCall(tool, command ? { command: commandOf(label, command) } : { label }),
      ),
    ];
    const fault = dice.chance(FAULT_CHANCE) || this.down ? dice.pick(FAULTS) : undefined;
    const refuses = fault === '429' || fault === '5xx' || this.down;
    const cutAt = fault && (refuses ? 0 : dice.between(0, deltas.length));

    for (const delta of deltas.slice(0, cutAt)) {
      delta(call);
      await sleep(dice.between(30, 130));
      if (call.isClosed) return;
    }
    request.fault = fault;
    if (!fault) call.finish();
    else if (fault === '429') call.fail(429, { headers: { 'retry-after': '1' } });
    else if (fault === '5xx') call.fail(dice.pick([500, 502, 503, 529]));
    else {
      if (!refuses && dice.chance(0.2)) call.partialToolCall('order', '{"label":"cut');
      if (fault === 'dropped socket') call.drop();
      else call.streamError(dice.pick(['server', 'overloaded'] as const));
    }
  }
}

function writeScript(input: string, dice: Dice): StepScript[] {
  const numbered = (prefix: string, length: number) =>
    Array.from({ length }, (_, index) => `${prefix}${index}`);
  const steps = numbered(`${input}s`, dice.pick([1, 1, 2, 2, 3]));
  return steps.map((step) => {
    const last = step === steps.at(-1);
    return {
      thoughts: numbered(`${step}r`, dice.chance(0.4) ? dice.between(2, 8) : 0),
      words: numbered(`${step}w`, last ? dice.between(8, 30) : dice.between(0, 8)),
      calls: numbered(`${step}k`, last ? 0 : dice.between(1, 3)).map((label) =>
        writeCall(label, dice),
      ),
    };
  });
}

function writeCall(label: string, dice: Dice): StepScript['calls'][number] {
  const tool = dice.pick(TOOLS);
  if (tool !== 'bash') return { label, tool };
  const command = {
    // The long ones outlast their first activity, so that the workflow waits for them.
    lines: dice.chance(0.5) ? 1 : dice.between(4, 16),
    exitCode: dice.pick([0, 0, 3]),
    leavesDaemon: dice.chance(0.2),
  };
  return { label, tool, command };
}

function readPrompt(call: ModelCall, asked: string) {
  const messages = call.messages.filter(({ text }) => !text.startsWith('[System notice]'));
  const isInput = ({ role, text }: (typeof messages)[number]) =>
    role === 'user' && INPUT_ID.test(text);
  const turn = messages.slice(messages.findLastIndex(({ text }) => text === asked) + 1);
  const last = turn.at(-1);
  return {
    inputs: messages.filter(isInput).map(({ text }) => text),
    step: turn.filter(({ toolCalls }) => toolCalls.length > 0).length,
    // A continuation ends with the partial text and an instruction.
    shown: last?.role === 'user' && !isInput(last) ? turn.at(-2)!.text : '',
    toolOutputs: turn
      .flatMap(({ toolResults }) => toolResults)
      .filter(({ text }) => text.startsWith('{"label"'))
      .map(({ text }) => JSON.parse(text) as ToolOutput),
  };
}

function spaced(words: string[]) {
  return words.map((word, index) => (index > 0 ? ` ${word}` : word));
}

function repeated(shown: string, { resumed }: ModelRequest, dice: Dice) {
  if (!resumed || resumed === 'continues') return [];
  return spaced(shown.split(' ').slice(resumed === 'starts over' ? 0 : -dice.between(1, 4)));
}

/** The rest of the step's text. Some words come in two pieces, so that a cut can fall inside one. */
function unwritten({ words }: StepScript, shown: string, request: number, dice: Dice) {
  const [, last = '-1', half = ''] = /(?:w(\d+)m\d+)?( ?u\d+c\d+t\d+s\d+)?$/.exec(shown)!;
  return spaced(words)
    .slice(Number(last) + 1)
    .flatMap((word, index) => {
      const middle = word.indexOf('w');
      const pieces = [word.slice(0, middle), `${word.slice(middle)}m${request}`];
      if (index === 0 && half) return pieces.slice(1);
      return dice.chance(0.2) ? pieces : [pieces.join('')];
    });
}
