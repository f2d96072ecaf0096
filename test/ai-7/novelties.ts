// What only `ai` 7 lets an author write.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { tool } from 'ai';
import { defineAgent } from 'everturn';
import { inProcess } from 'everturn/in-process';
import { callTool, mockModel } from 'everturn/testing';
import { z } from 'zod';
import { textOf, toolsOf } from '../support/chat.js';
import { useStack } from '../support/stack.js';

describe('an agent written for ai 7', () => {
  const stack = useStack({ agentsFile: fileURLToPath(new URL('agents.ts', import.meta.url)) });

  it('runs a tool whose description is a function', async () => {
    const chat = stack.chat('seven');
    await chat.sendMessage({ text: 'Go' });
    assert.deepEqual(
      [toolsOf(chat.lastMessage)[0].output, textOf(chat.lastMessage)],
      ['shop.example', 'Seen.'],
    );
    await chat.assertViewsAgree();
  });

  it('takes `instructions` from prepareStep, and keeps the list of skills', async () => {
    const model = mockModel('Done.');
    const skills = new URL('../plugins/skills', import.meta.url);
    const prepareStep = () => ({ instructions: 'Be brief.' });
    const agent = defineAgent({ id: 'a', model, instructions: 'Ramble.', skills, prepareStep });
    await inProcess(agent).generate({ prompt: 'Go' });
    assert.match(model.calls[0].system, /^Be brief\..*greet/s);
  });

  it('is refused what Everturn would ignore', async () => {
    let runs = 0;
    const pay = tool({ inputSchema: z.object({}), execute: () => runs++ });
    const settings = { id: 'a', model: mockModel(callTool('pay'), 'Paid.'), tools: { pay } };
    const toolApproval = { pay: 'user-approval' };
    const refusal = /no setting named "toolApproval"/;
    assert.throws(() => defineAgent({ ...settings, toolApproval }), refusal);
    const agent = defineAgent({ ...settings, prepareCall: (call) => ({ ...call, toolApproval }) });
    await assert.rejects(inProcess(agent).generate({ prompt: 'Go' }), refusal);
    assert.equal(runs, 0);

    const tools = { pay: { ...pay, contextSchema: z.object({}) } };
    assert.throws(() => defineAgent({ ...settings, tools }), /contextSchema: .*toolContext\(\)/);
  });

  it('shows its hooks a file whose data is tagged', async () => {
    let urls: string[] = [];
    const agent = defineAgent({
      id: 'a',
      model: mockModel('Read.'),
      onValidateMessages({ messages }) {
        urls = messages[0].parts.map(({ url }) => url);
        return messages;
      },
    });
    const content = [
      { type: 'data', data: Buffer.from('hi') },
      { type: 'text', text: 'hi' },
    ].map((data) => ({ type: 'file', mediaType: 'text/plain', data }));
    await inProcess(agent).generate({ messages: [{ role: 'user', content }] });
    assert.deepEqual(urls, Array(2).fill('data:text/plain;base64,aGk='));
  });
});
