import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { tool } from 'ai';
import { defineAgent } from 'everturn';
import { callTool } from 'everturn/testing';
import { z } from 'zod';
import { useKit } from '../kit/kit.js';

const calls = new EventEmitter();
const hang = tool({
  inputSchema: z.object({}),
  execute: () => new Promise<string>(() => calls.emit('begun')),
});
const agent = defineAgent({ id: 'stuck', model: 'nobody/nothing', tools: { hang } });

describe('a skip beside a tool that hangs', () => {
  const kit = useKit({ agents: agent, timeoutMs: 15_000 });

  it('gives up after `timeoutMs`, and names what it has waited for', async () => {
    kit().model.script(callTool('hang'));
    await Promise.all([once(calls, 'begun'), kit().chat(agent).post('Go')]);
    await assert.rejects(kit().skip('1d'), /Gave up after 15000 ms.*a tool call in the workflow/);
  });
});
