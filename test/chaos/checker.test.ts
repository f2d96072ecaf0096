import assert from 'node:assert/strict';
import type { UIMessage } from 'ai';
import { check, type Verdict } from './checker.js';
import { Evidence, type Fault } from './evidence.js';

type Counter = keyof Verdict['violations'];

const [FIRST, SECOND] = ['u0c0t0', 'u0c0t1'];
const WORKER_KILLED: Fault = { kind: 'worker kill -9', workerPid: 7, from: 12, to: 18 };
const REDIS_EMPTIED: Fault = { kind: 'Redis FLUSHALL', from: 13, to: 14 };

/** Two turns of one chat that went well: the first calls both tools, the second only writes. */
function soundRun() {
  const chat = 'u0c0';
  const asked = (id: string): UIMessage => ({
    id,
    role: 'user',
    parts: [{ type: 'text', text: id }],
  });
  const called = (tool: string, label: string, run: number) =>
    ({
      type: `tool-${tool}`,
      toolCallId: label,
      state: 'output-available',
      input: { label },
      output: { label, run },
    }) as const;
  const text = {
    type: 'text',
    text: 'u0c0t1s0w0m2 u0c0t1s0w1m2 u0c0t1s0w2m2',
    state: 'done',
  } as const;
  const order = called('order', 'k0', 0);
  const messages: UIMessage[] = [
    asked(FIRST),
    { id: 'reply0', role: 'assistant', parts: [order, called('lookup', 'k1', 2)] },
    asked(SECOND),
    { id: 'reply1', role: 'assistant', parts: [text] },
  ];

  const evidence = new Evidence();
  evidence.inputs = [FIRST, SECOND].map((id) => ({ id, chat, acceptedAt: 1, stopAsked: false }));
  evidence.histories = [{ chat, askedAt: 99, messages, running: false }];
  evidence.scripts = {
    [FIRST]: [
      {
        thoughts: [],
        words: [],
        calls: [
          { label: 'k0', tool: 'order' },
          { label: 'k1', tool: 'lookup' },
        ],
      },
    ],
    [SECOND]: [{ thoughts: [], words: ['u0c0t1s0w0', 'u0c0t1s0w1', 'u0c0t1s0w2'], calls: [] }],
  };
  evidence.modelRequests = [
    { input: FIRST, at: 2, workerPid: 7, inputs: [FIRST], toolOutputs: [] },
    { input: SECOND, at: 10, workerPid: 7, inputs: [FIRST, SECOND], toolOutputs: [] },
    { input: SECOND, at: 20, workerPid: 8, inputs: [FIRST, SECOND], toolOutputs: [] },
  ];
  evidence.toolRuns = [
    { label: 'k0', run: 0, retrySafe: false, idempotencyKey: 'a', attempt: 1 },
    { label: 'k1', run: 1, retrySafe: true, idempotencyKey: 'b', attempt: 1 },
    { label: 'k1', run: 2, retrySafe: true, idempotencyKey: 'b', attempt: 2 },
  ];
  evidence.outRecords = [0, 1, 1_000_000_000].map((number, writtenAt) => ({
    stream: 'out',
    number,
    writtenAt,
  }));

  /** Adds a viewer of the second reply. */
  const saw = (seen: string, end: Evidence['views'][number]['end']) => {
    const parts = [
      { type: 'text', text: seen, state: end === 'whole' ? 'done' : 'streaming' } as const,
    ];
    const message: UIMessage = { id: 'reply1', role: 'assistant', parts };
    evidence.views.push({ chat, input: SECOND, message, end, openedAt: 9, closedAt: 30 });
  };
  saw('u0c0t1s0w0m2 u0c0t1s0', 'broken');
  /** Changes the stored text, with no viewer to disagree. */
  const stored = (changed: string) => {
    evidence.views = [];
    Object.assign(text, { text: changed });
  };
  return { evidence, messages, order, saw, stored };
}

type Damage = (run: ReturnType<typeof soundRun>) => unknown;

const DAMAGE: Record<Counter, Record<string, Damage>> = {
  'lost inputs': {
    'an accepted input is not in the history': ({ messages }) => messages.splice(0, 2),
    'an accepted input is missing from a reload': ({ evidence }) =>
      evidence.reloads.push({ chat: 'u0c0', askedAt: 5, messages: [], running: false }),
  },
  'inputs answered twice or out of order': {
    'an input is in the history twice': ({ messages }) => messages.push(...messages.slice(2)),
    'an input has two replies': ({ messages }) => messages.push(messages[3]!),
    'two turns have changed places': ({ messages }) => messages.push(...messages.splice(0, 2)),
    'a prompt skips an input': ({ evidence }) => evidence.modelRequests[1]!.inputs.shift(),
  },
  'repeated text': {
    'a word is there twice': ({ stored }) =>
      stored('u0c0t1s0w0m2 u0c0t1s0w1m2 u0c0t1s0w1m3 u0c0t1s0w2m3'),
    'a word is from another turn': ({ stored }) =>
      stored('u0c0t1s0w0m2 u0c0t1s0w1m2 u0c0t1s0w2m2 u9c0t1s0w3m5'),
  },
  'missing text': {
    'a completed reply ends early': ({ stored }) => stored('u0c0t1s0w0m2 u0c0t1s0w1m2'),
    'a failed reply has a gap': ({ stored, messages }) => {
      stored('u0c0t1s0w0m2 u0c0t1s0w2m2');
      messages[3]!.metadata = { everturn: { status: 'failed' } };
    },
  },
  'doubled side effects': {
    'an at-most-once call ran twice': ({ evidence: { toolRuns } }) =>
      toolRuns.push({ ...toolRuns[0]!, run: 3 }),
    'a finished call ran again': ({ evidence: { toolRuns } }) =>
      toolRuns.push({ ...toolRuns[2]!, run: 3, attempt: 3 }),
    'a key changed': ({ evidence }) => (evidence.toolRuns[1]!.idempotencyKey = 'c'),
    'two calls share a key': ({ evidence }) => (evidence.toolRuns[0]!.idempotencyKey = 'b'),
  },
  'false tool results': {
    'a call that ran is said not to have': ({ order }) =>
      Object.assign(order, { state: 'output-error', errorText: 'The tool did not run.' }),
    'an output has no run': ({ evidence }) => evidence.toolRuns.shift(),
  },
  'turns that never ended': {
    'an input has no reply': ({ messages }) => (messages[1]!.parts = []),
    'a chat is still running': ({ evidence }) => (evidence.histories[0]!.running = true),
    'a stream stays open': ({ saw }) => saw('', 'hung'),
  },
  'turns stopped unasked': {
    'a stop hit the wrong turn': ({ messages }) =>
      (messages[1]!.metadata = { everturn: { status: 'stopped' } }),
  },
  'views that differ': {
    'a whole stream lacks the end': ({ saw }) => saw('u0c0t1s0w0m2', 'whole'),
    'seen text was replaced': ({ saw }) => saw('u0c0t1s0w0m1', 'left'),
    'the client could not read a stream': ({ saw }) => saw('', 'malformed'),
    'a reload showed another reply': ({ evidence, messages }) =>
      evidence.reloads.push({
        ...evidence.histories[0]!,
        messages: messages.with(1, { ...messages[3]!, id: 'reply0' }),
      }),
    "seen text was lost with Redis's data and another step's worker": ({ evidence, saw }) => {
      evidence.faults = [REDIS_EMPTIED, { ...WORKER_KILLED, workerPid: 9 }];
      saw('u0c0t1s0w0m1', 'broken');
    },
    'a viewer of lost text was not disconnected': ({ evidence, saw }) => {
      evidence.faults = [REDIS_EMPTIED, WORKER_KILLED];
      saw('u0c0t1s0w0m1 u0c0t1s0w1m2 u0c0t1s0w2m2', 'whole');
    },
  },
  'prompts rejected': {
    'the provider refused a prompt': ({ evidence }) => evidence.rejectedPrompts.push('empty'),
  },
  'record numbers that went back': {
    'a later record has a lower number': ({ evidence }) =>
      evidence.outRecords.push({ stream: 'out', number: 2, writtenAt: 9 }),
  },
  'bad answers': { 'a request got a 500': ({ evidence }) => evidence.badAnswers.push('500') },
  'process failures': {
    'a worker crashed': ({ evidence }) => evidence.processFailures.push('worker'),
  },
};

function countersAboveZero(evidence: Evidence) {
  return Object.entries(check(evidence).violations).flatMap(([name, found]) =>
    found.length > 0 ? name : [],
  );
}

describe('the chaos checker', () => {
  it('counts nothing in a sound run', () => {
    assert.deepEqual(countersAboveZero(soundRun().evidence), []);
  });

  for (const [counter, cases] of Object.entries(DAMAGE)) {
    for (const [what, damage] of Object.entries(cases)) {
      it(`counts ${counter} when ${what}`, () => {
        const run = soundRun();
        damage(run);
        assert.deepEqual(countersAboveZero(run.evidence), [counter]);
      });
    }
  }

  it("sets apart text that was lost with both its worker and Redis's data", () => {
    const { evidence, saw } = soundRun();
    evidence.faults = [REDIS_EMPTIED, WORKER_KILLED];
    saw('u0c0t1s0w0m1', 'broken');
    assert.deepEqual(countersAboveZero(evidence), []);
    assert.equal(check(evidence).withinLimit.length, 1);
  });
});
