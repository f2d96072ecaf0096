import assert from 'node:assert/strict';
import type { LanguageModelV3Prompt } from '@ai-sdk/provider';
import { chooseModel } from '../../examples/model.js';
import { scriptedModel } from '../../examples/scripted-model.js';

const say = (role: 'user' | 'assistant', text: string): LanguageModelV3Prompt[number] => ({
  role,
  content: [{ type: 'text', text }],
});

const ROLLED: LanguageModelV3Prompt = [
  say('user', 'Roll the dice'),
  {
    role: 'tool',
    content: [
      {
        type: 'tool-result',
        toolCallId: '1',
        toolName: 'rollDice',
        output: { type: 'json', value: { rolls: [3, 5] } },
      },
    ],
  },
];

async function firstPartType(prompt: LanguageModelV3Prompt): Promise<string | undefined> {
  const reader = (await scriptedModel.doStream({ prompt })).stream.getReader();
  const { value } = await reader.read();
  await reader.cancel();
  return value?.type;
}

describe('the example agent', () => {
  it('takes its model from the environment', () => {
    const chosen = (env: NodeJS.ProcessEnv): string => {
      const { provider, modelId } = chooseModel({ EVERTURN_MODEL: 'mine', ...env });
      return `${provider.split('.')[0]} ${modelId}`;
    };
    assert.equal(chosen({ ANTHROPIC_API_KEY: 'key' }), 'anthropic mine');
    assert.equal(chosen({ OPENAI_API_KEY: 'key' }), 'openai mine');
    assert.equal(chosen({ OPENAI_BASE_URL: 'http://model.test/v1' }), 'openai-compatible mine');
    assert.equal(chosen({ OPENAI_API_KEY: '' }), 'everturn scripted');
  });

  it('goes on with its scripted answer after a restart, but starts anew after a stop', async () => {
    const cutOff = [...ROLLED, say('assistant', 'The dice show')];
    assert.equal(
      await firstPartType([...cutOff, say('user', 'Your last message was cut off.')]),
      'text-start',
    );
    assert.equal(await firstPartType([...cutOff, say('user', 'Hello')]), 'tool-call');
  });

  it('stops its scripted answer when aborted', async () => {
    const stop = new AbortController();
    const { stream } = await scriptedModel.doStream({ prompt: ROLLED, abortSignal: stop.signal });
    const abortOnFirstPart = new WritableStream({ write: () => stop.abort() });
    await assert.rejects(stream.pipeTo(abortOnFirstPart), { name: 'AbortError' });
  });
});
