import assert from 'node:assert/strict';
import { tool } from 'ai';
import { defineAgent } from 'everturn';
import { callTool } from 'everturn/testing';
import { z } from 'zod';
import { useKit } from '../kit/kit.js';
import { Arrivals } from '../support/arrivals.js';

const calls = new Arrivals<void>('the call that hangs');
const hang = tool({
  inputSchema: z.object({}),
  execute: () => new Promise<string>(() => calls.arrive()),
});
const agent = defineAgent({ id: 'stuck', model: 'nobody/nothing', tools: { hang } });

describe('a skip beside a tool that hangs', () => {
  const kit = useKit({ agents: agent, timeoutMs: 15_000 });

  it('gives up after `timeoutMs`, and names what it has waited for', async () => {
    kit().model.script(callTool('hang'));
    await kit().chat(agent).post('Go');
    await calls.next();
    await assert.rejects(kit().skip('1d'), /Gave up after 15000 ms.*a tool call in the workflow/);
  });
});
