// The contenders, each started when a measure first needs it.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TestServices } from '../../test/support/services.js';
import { Stack } from '../../test/support/stack.js';
import { beside, PAUSE_MS } from '../figures.js';
import { Conversation, type Chat } from './conversation.js';
import { startFloor } from './floor.js';
import type { Model } from './model.js';
import { startPeer } from './peer.js';

export type Contender = 'plain' | 'floor' | 'peer' | 'everturn';

/** Node takes some hundred turns to compile the hot code. */
const WARM_UP = { chats: 10, turns: 30, peerTurns: 8 };

export class Field {
  stack!: Stack;
  private readonly makers = new Map<Contender, () => Chat>();
  private readonly stops: (() => unknown)[] = [];

  constructor(
    readonly services: TestServices,
    readonly model: Model,
    /** For Everturn's processes. */
    private readonly env: NodeJS.ProcessEnv = {},
  ) {}

  async enter(contenders: readonly Contender[]): Promise<void> {
    for (const contender of contenders.filter((one) => !this.makers.has(one))) {
      console.error(`Starting and warming up: ${contender}`);
      this.makers.set(contender, await this.start(contender));
      const turns = contender === 'peer' ? WARM_UP.peerTurns : WARM_UP.turns;
      await atOnce(WARM_UP.chats, async () => {
        for (let turn = 0, chat = this.chat(contender); turn < turns; turn++) {
          await chat.turn({ words: 20, steps: turn % 5 === 4 ? 2 : 0 });
          if (turn % 5 === 4) chat = this.chat(contender);
        }
      });
    }
  }

  chat(contender: Contender): Chat {
    return this.makers.get(contender)!();
  }

  chatWith(agentId: string): Chat {
    const { url, key } = this.stack;
    return new Conversation(this.model, `${url}/v1/ai-sdk/agents/${agentId}/chats`, key);
  }

  async stop(): Promise<void> {
    await Promise.all(this.stops.map((stop) => stop()));
  }

  private async start(contender: Contender): Promise<() => Chat> {
    const { model, services } = this;
    const env = { PROVIDER_URL: model.url };
    if (contender === 'everturn') {
      this.stack = new Stack({
        agentsFile: beside('chat/agent.ts'),
        services: async () => services,
        env: { ...env, ...this.env },
      });
      this.stops.push(() => this.stack.stop());
      await this.stack.start();
      return () => this.chatWith('bench');
    }
    if (contender === 'floor') {
      const floor = await startFloor(this.stack.temporal, services.temporalAddress);
      this.stops.push(floor.stop);
      return floor.chat;
    }
    if (contender === 'peer') {
      const peer = await startPeer(model.url);
      this.stops.push(peer.stop);
      return () => new Conversation(model, peer.url);
    }
    const route = fork(beside('chat/plain-route.ts'), { env: { ...process.env, ...env } });
    this.stops.push(() => route.kill());
    const [port] = await once(route, 'message');
    return () => new Conversation(model, `http://127.0.0.1:${port}/chat`);
  }
}

export function atOnce<Result>(count: number, task: () => Promise<Result>): Promise<Result[]> {
  return Promise.all(Array.from({ length: count }, task));
}

/** Gives each name one go a round, in an order that rotates. */
export async function inTurns<Name extends string, Sample>(
  names: readonly Name[],
  rounds: number,
  sample: (name: Name, round: number) => Promise<Sample>,
): Promise<Record<Name, Sample[]>> {
  const samples = Object.fromEntries(names.map((name) => [name, [] as Sample[]]));
  for (let round = 0; round < rounds; round++) {
    for (const index of names.keys()) {
      const name = names[(index + round) % names.length]!;
      samples[name]!.push(await sample(name, round));
      await sleep(PAUSE_MS);
    }
  }
  return samples as Record<Name, Sample[]>;
}
