import assert from 'node:assert/strict';
import { simulateReadableStream, tool, type ModelMessage, type UIMessageChunk } from 'ai';
import fc from 'fast-check';
import { z } from 'zod';
import { withBurstsJoined } from '../../src/activities/joined-bursts.js';
import { replyPrompt } from '../../src/activities/prompt.js';
import { stepResultsOf } from '../../src/activities/step-results.js';
import { replyOf } from '../../src/activities/turn-loader.js';
import { withOnlyEndChecked } from '../../src/activities/unchecked-prompt.js';
import { Reply } from '../../src/protocol/reply.js';
import { treeOf, type Part, type Tree } from '../../src/storage/request-tree.js';
import { seeded } from './scripts.js';

describe('what a long turn does not do again', () => {
  const events = fc.tuple(fc.constantFrom('text', 'call', 'revise', 'data', 'cut'), fc.nat(20));

  /** A step's chunks, of which some change the parts of earlier steps. */
  function chunksOf(script: [string, number][], before: UIMessageChunk[]) {
    const chunks: UIMessageChunk[] = [{ type: 'start-step' }];
    for (const [kind, n] of script) {
      const { parts } = Reply.from([...before, ...chunks]);
      const [id, toolCallId] = [`p${parts.length}`, `call${parts.length}`];
      const calls = parts.filter((part) => 'toolCallId' in part);
      const revised = calls[n % calls.length]?.toolCallId;
      if (kind === 'text')
        chunks.push({ type: 'text-start', id }, { type: 'text-delta', id, delta: `word ${n}` });
      if (kind === 'call')
        chunks.push({ type: 'tool-input-available', toolCallId, toolName: 'order', input: { n } });
      if (kind === 'revise' && revised)
        chunks.push({ type: 'tool-output-available', toolCallId: revised, output: n });
      if (kind === 'data') chunks.push({ type: 'data-progress', id: `${n % 2}`, data: n });
      if (kind === 'cut') {
        const messageMetadata = { everturn: { unfinishedParts: [n] } };
        chunks.push({ type: 'message-metadata', messageMetadata });
      }
    }
    return chunks;
  }

  it('leaves its reply, its prompt and its steps as they are when made from nothing', async () => {
    const agent = { id: 'agent' };
    const scripts = fc.array(fc.array(events, { maxLength: 4 }), { minLength: 4, maxLength: 12 });
    const property = fc.asyncProperty(scripts, fc.boolean(), async (steps, stepByStep) => {
      const segments: { chunks: UIMessageChunk[] }[] = [];
      const record = { createdAt: new Date(0), startedAt: new Date(0), steps: [] as object[] };
      const turn = { segments, record, agent, memory: {}, view: { latest: () => undefined } };
      const madeOf = async (reply: Reply) =>
        structuredClone([
          reply.message,
          await replyPrompt(agent as never, [], reply.message, { hidden: [], stepByStep }),
          stepResultsOf({ ...turn, draft: { reply } } as never),
        ]);
      for (const script of steps) {
        const before = segments.flatMap(({ chunks }) => chunks);
        const chunks = chunksOf(script, before);
        const draft = replyOf(turn as never);
        const whole = Reply.from([...before, ...chunks]);
        for (const chunk of chunks) draft.apply(chunk);
        assert.deepEqual(await madeOf(draft), await madeOf(whole));
        // A draft that is never committed changes nothing.
        assert.deepEqual(await madeOf(replyOf(turn as never)), await madeOf(Reply.from(before)));
        segments.push({ chunks });
        record.steps.push({ usage: {} });
      }
    });
    await fc.assert(property, seeded(150));
  });

  it('leaves every request whole, whatever the next one changes', () => {
    const edits = fc.array(fc.tuple(fc.nat(200), fc.nat(3), fc.jsonValue({ maxDepth: 2 })));
    const property = fc.property(edits, (changes) => {
      const messages: unknown[] = Array.from({ length: 150 }, (_, index) => index % 70);
      const stored = new Map<string, Part>();
      const textOf = (hash: string): string => {
        const part = stored.get(hash)!;
        return 'list' in part ? part.list.map(textOf).join('') : part.bytes.toString();
      };
      let before: Tree | undefined;
      for (const [at, removed, content] of changes) {
        messages.splice(at, removed, content);
        const pieces = structuredClone(messages).map((content) => ({ content }));
        const { tree, parts } = treeOf(['[0', ...pieces, ']'], 'salt', before);
        for (const [hash, part] of parts) stored.set(hash, part);
        assert.deepEqual(JSON.parse(textOf(tree.root)), JSON.parse(JSON.stringify([0, ...pieces])));
        before = tree;
      }
    });
    fc.assert(property, seeded(40));
  });

  it("has only the end of a long prompt checked, unless the agent's code gets the messages", () => {
    const messages = Array.from({ length: 21 }, (_, index): ModelMessage => ({
      role: index % 2 ? 'assistant' : 'user',
      content: `${index}`,
    }));
    const checked = (hooks: object) => {
      const tools = { order: tool({ inputSchema: z.object({}), ...hooks }) };
      return withOnlyEndChecked({ id: 'agent', tools } as never, messages);
    };
    assert.deepEqual(checked({}).messages, messages.slice(-2));
    assert.deepEqual(checked({}).prepareStep!(), { messages });
    for (const name of ['needsApproval', 'onInputStart', 'onInputDelta', 'onInputAvailable'])
      assert.deepEqual(checked({ [name]: () => true }), { messages });
  });
});

describe("a burst in a model's stream", () => {
  type Streamed = { type: string; id?: string; delta?: string; providerMetadata?: object };

  async function joined(parts: Streamed[], chunkDelayInMs: number | null) {
    const source = simulateReadableStream({
      chunks: parts,
      initialDelayInMs: null,
      chunkDelayInMs,
    });
    const read: Streamed[] = [];
    for await (const part of withBurstsJoined(source)) read.push(part);
    return read;
  }
  const words = (count: number, fields = {}) =>
    Array.from({ length: count }, (_, n) => ({
      type: 'text-delta',
      id: 'a',
      delta: `${n} `,
      ...fields,
    }));

  it('keeps each character in its part and its place', async () => {
    const runs = fc.tuple(
      fc.nat(30),
      fc.constantFrom(
        {},
        { id: 'b' },
        { type: 'reasoning-delta' },
        { type: 'tool-input-delta' },
        { providerMetadata: { a: 1 } },
      ),
    );
    const letters = (parts: Streamed[]) =>
      parts.flatMap(({ delta, ...rest }) => [...delta!].map((letter) => ({ letter, ...rest })));
    const property = fc.asyncProperty(fc.array(runs), async (script) => {
      const parts = script.flatMap(([count, fields]) => words(count, fields));
      assert.deepEqual(letters(await joined(parts, null)), letters(parts));
    });
    await fc.assert(property, seeded(50));
  });

  it('becomes a few parts, while words that come one by one stay apart', async () => {
    assert.ok((await joined(words(2_000), null)).length < 20);
    assert.deepEqual(await joined(words(30), 1), words(30));
  });

  it('is passed on without waiting for more', async () => {
    const sent = words(100);
    const source = new ReadableStream({ start: (out) => sent.forEach((one) => out.enqueue(one)) });
    let text = '';
    for await (const { delta } of withBurstsJoined(source))
      if ((text += delta).endsWith('99 ')) break;
    assert.equal(text, sent.map(({ delta }) => delta).join(''));
  });
});
