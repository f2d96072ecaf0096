import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { readBranches } from './branch-reader.js';
import type { Cluster } from './cluster.js';
import { Conversation } from './conversation.js';
import type { Dice } from './dice.js';
import { answerErrand, Errands } from './errands.js';
import type { Evidence } from './evidence.js';
import { planFaults } from './fault-schedule.js';
import { Gateway } from './gateway.js';
import { watchOut } from './out-watcher.js';
import { Saboteur } from './saboteur.js';
import { ScriptedModel } from './scripted-model.js';
import { answerTool } from './scripted-tools.js';

export const USERS = 50;
const ERRAND_USERS = 6;
/** After the last repair. A turn that takes longer counts as one that never ended. */
const DRAIN_MS = 120_000;
const READERS = 10;

/** Runs the chats and the faults, heals, drains, and leaves all that was seen in `evidence`. */
export async function runChaos(cluster: Cluster, evidence: Evidence, dice: Dice, runMs: number) {
  const { ledger } = cluster;
  const { provider, tools, services } = cluster.stack;
  const model = new ScriptedModel(dice.for('model'), evidence);

  const [closing, timeUp] = [new AbortController(), new AbortController()];
  setMaxListeners(0, closing.signal, timeUp.signal);
  const gateway = new Gateway(cluster, evidence, timeUp.signal);
  const errands = new Errands(dice.for('errands'), gateway, evidence);
  provider.handler = (call) => (call.model === 'errands' ? answerErrand(call) : model.answer(call));
  tools.answer((call) =>
    call.name.startsWith('errand-')
      ? errands.answerTool(call)
      : answerTool(call, dice.for('tools'), evidence),
  );
  const watching = watchOut(services.redisUrl, evidence, timeUp.signal);
  const users = Array.from({ length: USERS }, async (_, user) => {
    for (let chat = 0; !closing.signal.aborted; chat++) {
      const id = `u${user}c${chat}`;
      await new Conversation(id, dice.for(id), gateway, evidence, ledger).run(closing.signal);
    }
  });
  for (let user = 0; user < ERRAND_USERS; user++)
    users.push(
      (async () => {
        for (let n = 0; !closing.signal.aborted; n++) await errands.run(`e${user}n${n}`);
      })(),
    );

  const plan = planFaults(dice.for('faults'), runMs);
  await Promise.all([new Saboteur(cluster, model, evidence).carryOut(plan), sleep(runMs)]);
  closing.abort();
  await Promise.race([Promise.all(users), sleep(DRAIN_MS, null, { ref: false })]);
  timeUp.abort();
  await Promise.all([...users, watching]);

  const reader = new Gateway(cluster, evidence, AbortSignal.timeout(DRAIN_MS));
  const chats = [...new Set(evidence.inputs.map((input) => input.chat))];
  await Promise.all(
    Array.from({ length: READERS }, async () => {
      while (chats.length > 0) await readBranches(chats.pop()!, reader, evidence);
    }),
  );
  await errands.noteWhatIsLeft(reader);
  evidence.processesLeft = await ledger.processesLeft();
  evidence.commandNotes = ledger.notes;
  // The scripted model throws when a prompt makes no sense to it.
  evidence.rejectedPrompts.push(...provider.rejections, ...provider.errors.map(String));
}
