import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { historyFromJSON } from '@temporalio/common/proto-utils';
import { Worker } from '@temporalio/worker';
import mongoose from 'mongoose';
import { packageFile } from '../../src/cli/package-files.js';
import { direct, namesOf } from '../control/kit.js';
import { bash, lossesIn, obey } from '../sandbox/kit.js';
import { toolsOf, transcriptOf } from '../support/chat.js';
import { logPath, LogTap } from '../support/logs.js';
import { echo, linesOf } from '../support/prompts.js';
import { useQuietRuntime } from '../support/quiet-runtime.js';
import { call, SESSIONS } from '../support/sessions.js';
import { useStack, type Stack } from '../support/stack.js';
import * as waits from '../waits/kit.js';
import {
  CONTROL_SAMPLES,
  readSample,
  SAMPLES,
  SCALE_SAMPLES,
  WAIT_SAMPLES,
  type SampleSet,
} from './samples.js';

/** A later release may add fields to an answer, but not change or drop one. */
function assertHolds(actual: unknown, recorded: unknown, path: string): void {
  if (typeof recorded !== 'object' || recorded === null)
    return assert.equal(actual, recorded, path);
  if (Array.isArray(recorded)) assert.equal((actual as unknown[]).length, recorded.length, path);
  for (const [key, value] of Object.entries(recorded))
    assertHolds(actual?.[key], value, `${path}.${key}`);
}

async function load(stack: Stack, set: SampleSet, name: string) {
  await stack.worker.kill();
  const records = readSample(set, name, 'records');
  for (const collection of set.collections)
    await stack.mongo
      .collection(collection)
      .insertMany(mongoose.mongo.BSON.EJSON.deserialize(records[collection]));
  for (const [id, recorded] of Object.entries(readSample(set, name, 'answers'))) {
    const get = async (suffix: string) =>
      (await call(stack, `GET ${SESSIONS}/${id}${suffix}`)).body;
    assertHolds(
      {
        session: await get(''),
        transcript: await get('/transcript'),
        usage: (await get('/usage')).usage,
      },
      recorded,
      id,
    );
  }
}

describe('what earlier builds have stored', () => {
  useQuietRuntime();
  const code = readFileSync(packageFile('dist/workflows.bundle.js'), 'utf8');

  async function replayFaults(name: string, bundle: string, set = SAMPLES) {
    const histories = readSample(set, name, 'histories').map(({ workflowId, history }) => ({
      workflowId,
      history: historyFromJSON(history),
    }));
    const faults = [];
    for await (const { error } of Worker.runReplayHistories(
      { workflowBundle: { code: bundle } },
      histories,
    ))
      if (error) faults.push(error);
    return faults;
  }

  for (const name of readdirSync(SAMPLES.folder)) {
    describe(name, () => {
      const stack = useStack({});

      it('replays as workflow histories, which would notice a change to the commands', async () => {
        const kinds = new Set(
          readSample(SAMPLES, name, 'histories').flatMap(({ history }) =>
            history.events.map(({ eventType }) => eventType.replace('EVENT_TYPE_', '')),
          ),
        );
        for (const kind of [
          'WORKFLOW_EXECUTION_CONTINUED_AS_NEW',
          'TIMER_FIRED',
          'ACTIVITY_TASK_CANCEL_REQUESTED',
          'WORKFLOW_EXECUTION_COMPLETED',
        ])
          assert.ok(kinds.has(kind), kind);
        assert.deepEqual(await replayFaults(name, code), []);
        assert.notDeepEqual(
          await replayFaults(name, code.replace('({ runStep }', '({ runStepp: runStep }')),
          [],
        );
      });

      it('opens as records, and every session goes on from where it stood', async () => {
        await load(stack, SAMPLES, name);

        stack.tools.answer((tool) => tool.return('paid'));
        stack.model.answer((step) => step.text('On.').finish());
        await stack.startWorker();
        const running = await stack.chat('chat', 'running').settled();
        assert.deepEqual(transcriptOf(running), [
          'user: Order',
          'assistant: Ordering.On.',
          'user: Waiting',
          'assistant: On.',
        ]);
        assert.match(toolsOf(running[1])[0]!.errorText!, /outcome is unknown/);

        const finished = await stack.chat('anthropic', 'finished').reload();
        const asking = await stack.chat('chat', 'asking').reload();
        await Promise.all([finished.resumed, asking.resumed]);
        await asking.addToolApprovalResponse({
          id: toolsOf(asking.reply)[0]!.approval!.id,
          approved: true,
        });
        await Promise.all([finished.say('Again'), asking.sendMessage()]);
        assert.deepEqual(
          [finished.text, asking.text, stack.tools.all.map(({ input }) => input)],
          ['On.', 'On.', [{ amount: 5 }]],
        );

        await call(stack, `POST ${logPath('ledger', 'in')}/append`, { add: 3 });
        const ledger = await LogTap.whole(stack, 'ledger');
        assert.deepEqual([ledger.data.at(-1), ledger.numbers], [{ total: 5 }, [0, 1, 2, 3, 4, 5]]);
        assert.equal((await LogTap.whole(stack, 'closed')).controls.at(-1), 'session-closed Done');
      });
    });
  }

  for (const name of readdirSync(CONTROL_SAMPLES.folder)) {
    describe(`${name}, with hooks and sandboxes`, () => {
      const stack = useStack({ agentsFile: packageFile('test/upgrades/agents.ts') });

      it('replays a wait for a command', async () => {
        assert.deepEqual(await replayFaults(name, code, CONTROL_SAMPLES), []);
        const impatient = code.replace('if (waitMs &&', 'if (false &&');
        assert.notDeepEqual(await replayFaults(name, impatient, CONTROL_SAMPLES), []);
      });

      it('opens with its state, branches, approval, summary, journal and snapshot', async () => {
        await load(stack, CONTROL_SAMPLES, name);
        await stack.mongo
          .collection('sandboxes')
          .updateMany({}, { $set: { taskQueue: stack.name } });
        direct(stack);
        stack.model.answer(echo);
        await stack.startWorker();

        const hooked = stack.chat('hooked', 'in-hook');
        assert.deepEqual(transcriptOf(await hooked.settled()), ['user: Hi', 'assistant: re Hi']);
        assert.equal(namesOf(stack, hooked)[0], 'onTurnStart');
        assert.deepEqual((await hooked.history()).state!.notes, ['started']);

        const asking = stack.chat('plain', 'asking');
        const { pendingCalls, branchPoints } = await asking.history();
        const answers = [{ approvalId: pendingCalls![0]!.approvalId, approved: true }];
        await call(stack, `POST ${SESSIONS}/asking/answers`, { answers });
        assert.equal(toolsOf((await asking.settled())[1])[0]!.output, 'ok');
        const alternative = branchPoints![0]!.ids[0];
        await call(stack, 'POST /v1/ai-sdk/threads/asking/switch', { alternative });
        assert.deepEqual(transcriptOf(await asking.settled()), ['user: Pay', 'assistant: re Pay']);

        await stack.chat('summarizing', 'compacted').say('Three');
        assert.match(linesOf(stack.model.all.at(-1)!)[0]!, /SUMMARY/);

        obey(stack);
        const coder = stack.chat('napping', 'coder');
        assert.deepEqual([(await bash(coder, 'cat note')).stdout, lossesIn(coder)], ['kept\n', []]);
      });
    });
  }

  for (const name of readdirSync(WAIT_SAMPLES.folder)) {
    describe(`${name}, with waits and sub-agents`, () => {
      const stack = waits.obeying(useStack({ agentsFile: waits.AGENTS_FILE }));

      it('replays timers and a child workflow', async () => {
        assert.deepEqual(await replayFaults(name, code, WAIT_SAMPLES), []);
        const childless = code.replace('if (verdict.child?.start)', 'if (false)');
        assert.notDeepEqual(await replayFaults(name, childless, WAIT_SAMPLES), []);
      });

      it("opens with its wait, webhook, schedule and a sub-agent's approval", async () => {
        await load(stack, WAIT_SAMPLES, name);
        await stack.startWorker();
        const client = waits.clientOf(stack);
        const ending = async (id: string, length: number) =>
          waits.lastText(await waits.historyOf(stack.chat('waiter', id), length));
        assert.equal((await client.schedules('ended').list())[0]!.id, 'far');

        const [asleep] = await client.waits('asleep').list();
        await client.waits('asleep').wake(asleep!.id);
        assert.equal(await ending('asleep', 2), 'got {"type":"woken"}');

        const [hooked] = await client.waits('hooked').list();
        await fetch(stack.url + hooked!.label, { method: 'POST', body: 'second' });
        assert.match(await ending('hooked', 6), /"first".*"second"/);

        const { pendingCalls } = await stack.chat('boss', 'asking').history();
        const answers = [{ approvalId: pendingCalls![0]!.approvalId, approved: true }];
        await call(stack, `POST ${SESSIONS}/asking/answers`, { answers });
        assert.equal(await ending('asking', 2), 'got got ok');
      });
    });
  }

  for (const name of readdirSync(SCALE_SAMPLES.folder)) {
    describe(`${name}, with routing and limits`, () => {
      const stack = useStack({ agentsFile: packageFile('test/scale/agents.ts') });

      it('replays a detour and a wait for a slot', async () => {
        assert.deepEqual(await replayFaults(name, code, SCALE_SAMPLES), []);
        const pushy = code.replace('await this.sitOut(', 'void (');
        assert.notDeepEqual(await replayFaults(name, pushy, SCALE_SAMPLES), []);
      });

      it('opens with a turn that stood in line', async () => {
        await load(stack, SCALE_SAMPLES, name);
        stack.model.answer(echo);
        await stack.startWorker();
        assert.deepEqual(transcriptOf(await stack.chat('solo', 'in-line').settled()), [
          'user: Third',
          'assistant: re Third',
        ]);
      });
    });
  }
});
