// Times Everturn beside a plain streamText route. docs/performance.md describes the method.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { startServices } from '../test/support/services.js';
import { Stack } from '../test/support/stack.js';
import { Conversation, type Timing } from './conversation.js';
import { beside, cell, countOption, MACHINE, median, PAUSE_MS } from './figures.js';

const TURNS_A_CHAT = 6;
const WARM_UP_CHATS = 30;
const WORDS = Array.from({ length: 20 }, (_, index) => `word${index} `);

const chats = countOption('chats', 50);

console.error('Starting the services, an API process, a worker and the plain route');
const stack = await new Stack({ agentsFile: beside('agent.ts'), services: startServices }).start();
const plainRoute = fork(beside('plain-route.ts'), {
  env: { ...process.env, PROVIDER_URL: stack.provider.url },
});

try {
  const [plainPort] = await once(plainRoute, 'message');
  stack.provider.handler = (call) => {
    for (const word of WORDS) call.text(word);
    call.finish();
  };
  const routes = {
    plain: `http://127.0.0.1:${plainPort}/chat`,
    everturn: `${stack.url}/v1/ai-sdk/agents/bench/chats`,
  };

  const samples: (Timing & { contender: string; warm: boolean })[] = [];
  console.error(`Warming up, then timing ${chats} chats of ${TURNS_A_CHAT} turns for each`);
  for (let chat = -WARM_UP_CHATS; chat < chats; chat++) {
    const pair = Object.entries(routes).map(([contender, api]) => ({
      contender,
      conversation: new Conversation(api, stack.key),
    }));
    for (let turn = 0; turn < TURNS_A_CHAT; turn++) {
      for (const { contender, conversation } of (chat + turn) % 2 ? pair : pair.toReversed()) {
        const timing = await conversation.turn(WORDS.join(''));
        if (chat < 0) continue;
        samples.push({ ...timing, contender, warm: turn > 0 });
        await sleep(PAUSE_MS);
      }
    }
  }

  console.log(`\n${MACHINE}\n`);
  console.log('| Measure | Plain, median (p99) | Everturn, median (p99) | Ratio of medians |');
  console.log('| --- | --- | --- | --- |');
  for (const [measure, name] of [
    ['firstTextMs', 'First text'],
    ['wholeTurnMs', 'Whole turn'],
  ] as const) {
    for (const warm of [true, false]) {
      const [plain, everturn] = Object.keys(routes).map((contender) =>
        samples
          .filter((sample) => sample.contender === contender && sample.warm === warm)
          .map((sample) => sample[measure]),
      ) as [number[], number[]];
      const ratio = (median(everturn) / median(plain)).toFixed(1);
      console.log(
        `| ${name}, ${warm ? 'warm' : 'new'} chat | ${cell(plain)} | ${cell(everturn)} | ${ratio} × |`,
      );
    }
  }
} finally {
  plainRoute.kill();
  await stack.stop();
  await stack.services.stop();
}
