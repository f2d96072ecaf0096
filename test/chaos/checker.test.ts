import assert from 'node:assert/strict';
import type { ToolUIPart, UIMessage } from 'ai';
import { check, type Verdict } from './checker.js';
import { commandOf } from './command-ledger.js';
import { Evidence, type Decision, type Errand, type Fault, type Input } from './evidence.js';

type Part = UIMessage['parts'][number];
type Counter = keyof Verdict['violations'];

const [FIRST, SECOND] = ['u0c0t0', 'u0c0t1'];
const WORKER_KILLED: Fault = { kind: 'worker kill -9', workerPid: 7, from: 12, to: 18 };
const REDIS_EMPTIED: Fault = { kind: 'Redis FLUSHALL', from: 13, to: 14 };

function asked(text: string, id = text): UIMessage {
  return { id, role: 'user', parts: [{ type: 'text', text }] };
}

function sent(id: string, fields?: Partial<Input>): Input {
  const chat = id.slice(0, id.indexOf('t'));
  return {
    id,
    chat,
    kind: 'message',
    text: id,
    branch: 0,
    acceptedAt: 1,
    stopAsked: false,
    ...fields,
  };
}

/** Two turns of one chat that went well: the first calls both tools, the second only writes. */
function soundRun() {
  const chat = 'u0c0';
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
  evidence.inputs = [sent(FIRST), sent(SECOND)];
  evidence.histories = [{ chat, branch: 0, askedAt: 99, messages, running: false }];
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
  const control = {
    approvals: addApprovals(evidence),
    steering: addSteering(evidence),
    commands: addCommands(evidence),
    branches: addBranches(evidence),
    errand: addErrand(evidence),
  };
  return { evidence, messages, order, saw, stored, ...control };
}

const STEP = { type: 'step-start' } as const;

/** Adds an input that the model has answered with one word, from a prompt with `inputs`. */
function answer(evidence: Evidence, input: Input, inputs: string[], ...first: Part[]): UIMessage {
  const { id } = input;
  evidence.inputs.push(input);
  (evidence.scripts[id] ??= []).push({ thoughts: [], words: [`${id}s0w0`], calls: [] });
  evidence.modelRequests.push({ input: id, at: 1, workerPid: 1, inputs, toolOutputs: [] });
  const parts: Part[] = [...first, STEP, { type: 'text', text: `${id}s0w0m1`, state: 'done' }];
  return { id: `re-${id}`, role: 'assistant', parts };
}

function addHistory(evidence: Evidence, chat: string, messages: UIMessage[], branch = 0) {
  evidence.histories.push({ chat, branch, askedAt: 99, messages, running: false });
  return messages;
}

/** A reply with an approved and a denied call, and one whose call a new message has denied. */
function addApprovals(evidence: Evidence) {
  const [chat, decided, ignored, next] = ['u1c0', 'u1c0t0', 'u1c0t1', 'u1c0t2'];
  const call = (label: string, fields: object) =>
    ({
      type: 'tool-guarded',
      toolCallId: label,
      input: { label },
      ...fields,
    }) as unknown as ToolUIPart;
  const waiting = (label: string) =>
    call(label, { state: 'approval-requested', approval: { id: label } });
  const denial = (label: string) =>
    call(label, { state: 'output-denied', approval: { id: label, approved: false } });
  const step = (...labels: string[]) => ({
    thoughts: [],
    words: [],
    calls: labels.map((label) => ({ label, tool: 'guarded' as const })),
  });
  const run = (label: string, number = 11) =>
    evidence.toolRuns.push({
      label,
      run: number,
      retrySafe: false,
      idempotencyKey: label,
      attempt: 1,
    });

  const approved = call('yes', {
    state: 'output-available',
    output: { label: 'yes', run: 10 },
    approval: { id: 'yes', approved: true },
  });
  const [denied, left] = [denial('no'), denial('left')];
  run('yes', 10);
  evidence.scripts[decided] = [step('yes', 'no')];
  const reply = answer(evidence, sent(decided), [decided], STEP, approved, denied);
  evidence.scripts[ignored] = [step('left')];
  const paused = { ...answer(evidence, sent(ignored), [decided, ignored]), parts: [STEP, left] };
  const last = answer(evidence, sent(next), [decided, ignored, next]);
  addHistory(evidence, chat, [asked(decided), reply, asked(ignored), paused, asked(next), last]);

  const decision = (label: string, approved: boolean, overturns = false): Decision => ({
    input: decided,
    label,
    toolCallId: label,
    approved,
    overturns,
    answer: overturns ? 'refused' : 'accepted',
  });
  evidence.decisions = [decision('yes', true), decision('no', false), decision('no', true, true)];
  const asking = { ...reply, parts: [STEP, waiting('yes'), waiting('no')] };
  evidence.views.push({
    chat,
    input: decided,
    message: asking,
    end: 'whole',
    openedAt: 1,
    closedAt: 2,
  });
  return { reply, asking, approved, denied, left, run };
}

/** A reply that takes in a message, which so overtakes one that is queued. */
function addSteering(evidence: Evidence) {
  const [chat, first, queued, id] = ['u2c0', 'u2c0t0', 'u2c0t1', 'u2c0t2'];
  const marker = { type: 'data-everturn-steer' as const, data: { messageIds: [id] } };
  const reply = answer(evidence, sent(first), [first, id], marker);
  const request = evidence.modelRequests.at(-1)!;
  const later = answer(evidence, sent(queued), [first, id, queued]);
  const input = sent(id, { kind: 'steer' });
  evidence.inputs.push(input);
  evidence.views.push({ chat, input: id, end: 'empty', openedAt: 1, closedAt: 2 });
  addHistory(evidence, chat, [asked(first), asked(id), reply, asked(queued), later]);
  return { input, marker, request };
}

/** A reply is regenerated, and then its message is edited. */
function addBranches(evidence: Evidence) {
  const [chat, first, again, edit] = ['u3c0', 'u3c0t0', 'u3c0t1', 'u3c0t2'];
  const branches = [
    [asked(first), answer(evidence, sent(first), [first])],
    [
      asked(first),
      answer(evidence, sent(again, { kind: 'regeneration', text: first, branch: 1, keeps: 1 }), [
        first,
      ]),
    ],
    [
      asked(edit, first),
      answer(evidence, sent(edit, { kind: 'edit', branch: 2, keeps: 0 }), [edit]),
    ],
  ].map((messages, branch) => addHistory(evidence, chat, messages, branch));
  evidence.revisits = structuredClone(evidence.histories.slice(-3, -1));
  return branches;
}

/** Two turns with a command each, and a viewer who missed a line of the second. */
function addCommands(evidence: Evidence) {
  const [chat, ids] = ['u4c0', ['u4c0t0', 'u4c0t1']];
  const labels = ids.map((id) => `${id}s0k0`);
  const calls = ids.map((id, turn) => {
    const label = labels[turn]!;
    const command = { lines: 3, exitCode: 3, leavesDaemon: false };
    const output = {
      exitCode: 3,
      stdout: `${label}-1\n${label}-2\n${label}-3\n`,
      stderr: labels.slice(0, turn + 1).join('\n'),
    };
    const part = {
      type: 'tool-bash',
      toolCallId: label,
      state: 'output-available',
      input: { command: commandOf(label, command) },
      output,
    } as const;
    evidence.scripts[id] = [{ thoughts: [], words: [], calls: [{ label, tool: 'bash', command }] }];
    evidence.commandNotes.push(
      { what: 'began', label, at: 100 * turn + 10 },
      { what: 'marked', label, at: 100 * turn + 20 },
    );
    const reply = answer(evidence, sent(id), ids.slice(0, turn + 1), STEP, part);
    const fail = (errorText: string) =>
      Object.assign(part, { state: 'output-error', output: undefined, errorText });
    return { label, output, reply, fail };
  });
  const [first, second] = [calls[0]!, calls[1]!];
  addHistory(evidence, chat, [asked(ids[0]!), first.reply, asked(ids[1]!), second.reply]);
  const liveOutput = `${second.label}-1\n${second.label}-3\n`;
  const view = { chat, liveOutput, end: 'left' as const, openedAt: 1, closedAt: 2 };
  evidence.views.push(view);
  /** The second command finds only its own mark. */
  const loseFiles = (toldKeptFrom?: number) => {
    second.output.stderr = second.label;
    if (toldKeptFrom === undefined) return;
    const data = { keptFrom: new Date(toldKeptFrom).toISOString() };
    second.reply.parts.push({ type: 'data-everturn-files-lost', data });
  };
  return { first, second, view, loseFiles };
}

/** A wait that a message has sent to the background, and whose result has come since. */
function addErrand(evidence: Evidence) {
  const output = { everturn: 'waiting' };
  const call = {
    type: 'tool-sleep',
    toolCallId: 'a',
    state: 'output-available',
    input: {},
    output,
  } as const;
  const errand: Errand = {
    id: 'e0',
    tool: 'sleep',
    depth: 0,
    effects: [{ event: 'time', early: false }],
    stopAsked: false,
    messages: [{ id: 'a', role: 'assistant', parts: [call] }, asked('[From the system] done e0')],
  };
  evidence.errands.push(errand);
  return errand;
}

type Damage = (run: ReturnType<typeof soundRun>) => unknown;

const DAMAGE: Record<Counter, Record<string, Damage>> = {
  'lost inputs': {
    'an accepted input is not in the history': ({ messages }) => messages.splice(0, 2),
    'an accepted input is missing from a reload': ({ evidence }) =>
      evidence.reloads.push({ chat: 'u0c0', branch: 0, askedAt: 5, messages: [], running: false }),
    'an edit is not in its branch': ({ branches }) => branches[2]!.splice(0),
  },
  'inputs answered twice or out of order': {
    'an input is in the history twice': ({ messages }) => messages.push(...messages.slice(2)),
    'an input has two replies': ({ messages }) => messages.push(messages[3]!),
    'two turns have changed places': ({ messages }) => messages.push(...messages.splice(0, 2)),
    'a prompt skips an input': ({ evidence }) => evidence.modelRequests[1]!.inputs.shift(),
    'a prompt has a steering message twice': ({ steering: { request, input } }) =>
      request.inputs.push(input.id),
    'a steering message is also answered on its own': ({ evidence, steering }) =>
      evidence.modelRequests.push({ ...steering.request, input: steering.input.id }),
    "an edit's prompt has the text that it replaced": ({ evidence }) =>
      evidence.modelRequests.at(-1)!.inputs.unshift('u3c0t0'),
  },
  'steering that went astray': {
    'the model never got the message': ({ steering }) => steering.request.inputs.pop(),
    'a reply marks the message twice': ({ steering: { marker, input } }) =>
      marker.data.messageIds.push(input.id),
    'a message that was to wait is taken in': ({ evidence: { inputs }, steering }) => {
      // Sent ahead of the queued one, so that it is not out of order too.
      inputs.splice(
        inputs.indexOf(steering.input) - 1,
        2,
        { ...steering.input, kind: 'message' },
        sent('u2c0t1'),
      );
    },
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
    'an approved call ran twice': ({ approvals }) => approvals.run('yes'),
  },
  'false tool results': {
    'a call that ran is said not to have': ({ order }) =>
      Object.assign(order, { state: 'output-error', errorText: 'The tool did not run.' }),
    'an output has no run': ({ evidence }) => evidence.toolRuns.shift(),
  },
  'commands run twice': {
    'a command began again': ({ evidence: { commandNotes } }) =>
      commandNotes.push(commandNotes[0]!),
  },
  'false command results': {
    'a call has an exit code and no run': ({ evidence }) => evidence.commandNotes.shift(),
    'an exit code is wrong': ({ commands }) => (commands.first.output.exitCode = 0),
    'an output lacks its end': ({ commands: { first } }) =>
      (first.output.stdout = `${first.label}-1\n`),
    'a command that ran is said not to have': ({ commands }) =>
      commands.first.fail('The tool did not run.'),
    'a command was killed without a stop': ({ commands }) =>
      Object.assign(commands.first.output, { exitCode: null, endedBy: 'killed' }),
    'a call failed for no given fault': ({ commands }) =>
      commands.first.fail('The sandbox failed.'),
  },
  'repeated live output': {
    'a line came twice': ({ commands: { view, second } }) =>
      (view.liveOutput += `${second.label}-3\n`),
    'a line is from another chat': ({ commands }) => (commands.view.liveOutput += 'u9c0t0s0k0-1\n'),
  },
  'files lost untold': {
    'a mark is gone without a notice': ({ commands }) => commands.loseFiles(),
    'a notice says that a lost mark was kept': ({ commands }) => commands.loseFiles(50),
  },
  'processes left': {
    'a daemon outlived its command': ({ evidence }) => evidence.processesLeft.push('9: sleep 600'),
  },
  'calls run without approval': {
    'a denied call ran': ({ approvals: { run, denied }, evidence }) => {
      run('no');
      Object.assign(denied, { state: 'output-error', errorText: 'It broke.' });
      evidence.decisions[1]!.answer = 'refused';
    },
    'a call ran that nobody decided on': ({ approvals: { run, left } }) => {
      run('left');
      Object.assign(left, { state: 'output-error', errorText: 'It broke.' });
    },
  },
  'decisions lost or overturned': {
    'a second decision was accepted': ({ evidence }) =>
      (evidence.decisions[2]!.answer = 'accepted'),
    'an approval is shown as a denial': ({ evidence }) => (evidence.decisions[1]!.approved = true),
    'an approved call never ran': ({ evidence, approvals }) => {
      evidence.toolRuns.pop();
      Object.assign(approvals.approved, { state: 'output-error', errorText: 'It did not run.' });
    },
    'a reply did not go on after its last decision': ({ approvals }) =>
      approvals.reply.parts.splice(3),
    'a call still waits after a new message': ({ approvals }) =>
      (approvals.left.state = 'approval-requested'),
  },
  'lost alternatives': {
    'a branch cannot be switched back to': ({ evidence }) => evidence.revisits.pop(),
    'a branch has lost its reply': ({ evidence }) => evidence.revisits[0]!.messages.pop(),
    'a branch shows other text': ({ evidence, branches }) =>
      (evidence.revisits[0]!.messages[1]!.parts = branches[1]![1]!.parts),
    'a regeneration changed the message before': ({ evidence, branches }) => {
      for (const messages of [branches[1]!, evidence.revisits[1]!.messages])
        messages[0]!.id = 'other';
    },
  },
  'waits resumed twice or early': {
    'a `resume` ran again': ({ errand: { effects } }) => effects.push(effects[0]!),
    'a sleep was cut short': ({ errand }) => (errand.effects[0]!.early = true),
    'a sleep was woken': ({ errand }) => (errand.effects[0]!.event = 'woken'),
  },
  'results of waits lost or doubled': {
    'a result never came': ({ errand }) => errand.messages!.pop(),
    'a result came twice': ({ errand: { messages } }) => messages!.push(messages![1]!),
    'a result has no run': ({ errand }) => errand.effects.pop(),
    'a wait never ended': ({ errand }) => delete errand.messages,
  },
  'sub-agents left': { 'a child is open': ({ evidence }) => evidence.subAgentsLeft.push('child') },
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
    'a stream that paused lacks a call': ({ approvals }) => approvals.asking.parts.pop(),
    'a message that had a reply of its own got an empty stream': ({ saw }) => saw('', 'empty'),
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

  it('accepts a loss of files, or of a host, that was told', () => {
    const [files, host] = [soundRun(), soundRun()];
    files.commands.loseFiles(5);
    host.commands.first.fail("The sandbox's host was lost while the command ran.");
    for (const { evidence } of [files, host]) assert.deepEqual(countersAboveZero(evidence), []);
  });

  it("sets apart text that was lost with both its worker and Redis's data", () => {
    const { evidence, saw } = soundRun();
    evidence.faults = [REDIS_EMPTIED, WORKER_KILLED];
    saw('u0c0t1s0w0m1', 'broken');
    assert.deepEqual(countersAboveZero(evidence), []);
    assert.equal(check(evidence).withinLimit.length, 1);
  });
});
