import assert from 'node:assert/strict';
import {
  readUIMessageStream,
  simulateReadableStream,
  type ModelMessage,
  type UIMessage,
  type UIMessageChunk,
} from 'ai';
import fc from 'fast-check';
import { Continuation } from '../../src/activities/continuation.js';
import { Draft } from '../../src/activities/draft.js';
import { closeOpenParts, closeUnfinishedParts } from '../../src/activities/interruptions.js';
import { conversationOf, stepPrompt } from '../../src/activities/step-prompt.js';
import { closingChunks } from '../../src/activities/turn-end.js';
import { terminalChunk } from '../../src/protocol/outcome.js';
import { replayChunks } from '../../src/api/output/replay.js';
import { hasResult, ownCalls, Reply } from '../../src/protocol/reply.js';
import { plain, textOf, userMessage } from '../support/chat.js';
import {
  piecesAfter,
  seeded,
  textOfPieces,
  turnScripts,
  type Piece,
  type StepScript,
} from './scripts.js';

/** As a provider writes them, with the same ids in every call. */
function chunksOf(pieces: Piece[]): UIMessageChunk[] {
  return pieces.flatMap((piece, index): UIMessageChunk[] => {
    if (piece.kind === 'call') {
      const call = { toolCallId: `call_${piece.label.at(-1)}`, toolName: 'order' };
      return [
        { type: 'tool-input-start', ...call },
        { type: 'tool-input-delta', toolCallId: call.toolCallId, inputTextDelta: '{"label":' },
        { type: 'tool-input-available', ...call, input: { label: piece.label } },
      ];
    }
    const { kind, delta } = piece;
    const providerMetadata =
      kind === 'reasoning' ? { provider: { signature: 'signed' } } : undefined;
    return [
      ...(pieces[index - 1]?.kind === kind ? [] : [{ type: `${kind}-start`, id: '0' } as const]),
      { type: `${kind}-delta`, id: '0', delta },
      ...(pieces[index + 1]?.kind === kind
        ? []
        : [{ type: `${kind}-end`, id: '0', providerMetadata } as const]),
    ];
  });
}

async function viewOf(written: UIMessageChunk[]) {
  // The client does not show a step's marker until something follows it.
  const chunks = [...written, { type: 'start' as const, messageId: 'reply' }];
  let message: UIMessage | undefined;
  for await (message of readUIMessageStream({
    stream: simulateReadableStream({
      chunks: plain(chunks),
      chunkDelayInMs: null,
      initialDelayInMs: null,
    }),
    terminateOnError: true,
  }));
  return plain(message);
}

async function assertValidPrompt(history: UIMessage[], reply: UIMessage) {
  const view = { historyBeforeReply: history, injected: [] };
  const turn = { view, segments: [], memory: {} };
  const conversation = await conversationOf(turn, { agent: { id: 'a', model: 'none' } }, reply);
  const prompt: ModelMessage[] = stepPrompt(conversation, view, { step: 0 });
  assert.notEqual(prompt.at(-1)?.role, 'assistant');
  for (const [index, { role, content }] of prompt.entries()) {
    assert.ok(content.length > 0);
    if (role !== 'assistant' || typeof content === 'string') continue;
    assert.notEqual(content.at(-1)?.type, 'reasoning');
    for (const part of content) {
      if (part.type === 'text') assert.notEqual(part.text.trim(), '');
      if (part.type === 'reasoning')
        assert.equal(part.providerOptions?.provider?.signature, 'signed');
    }
    const idsIn = (parts: ModelMessage['content']) =>
      [...parts].flatMap((part) =>
        typeof part === 'object' && 'toolCallId' in part ? part.toolCallId : [],
      );
    assert.deepEqual(idsIn(prompt[index + 1]?.content ?? []), idsIn(content));
  }
}

/** Plays a turn in which each attempt is a new worker, which knows only what is in the log. */
async function play(steps: StepScript[], stopAtAttempt: number) {
  const log: string[] = [JSON.stringify({ type: 'start', messageId: 'reply' })];
  const parsed = (records: string[]) => records.map((json) => JSON.parse(json) as UIMessageChunk);
  let committed = log.length;
  let attempts = 0;

  for (const { pieces, cuts } of steps) {
    let startsOver = false;
    for (const cut of [...cuts, undefined]) {
      const draft = new Draft(Reply.from(parsed(log.slice(0, committed))), (json) =>
        log.push(json),
      );
      for (const json of log.slice(committed)) draft.adopt(json);
      if (attempts++ === stopAtAttempt) {
        closeUnfinishedParts(draft);
        return {
          chunks: [...parsed(log), ...endingChunks(draft.reply, { status: 'stopped' })],
          stopped: true,
        };
      }
      const continuation = new Continuation(draft);
      await assertValidPrompt([userMessage('Go')], draft.reply.message);
      const chunks = chunksOf(startsOver ? pieces : piecesAfter(pieces, draft.newText.length));
      for (const chunk of [
        { type: 'start-step' } as const,
        ...chunks.slice(0, cut && cut.after * 2 + (attempts % 2)),
      ])
        continuation.write(chunk);
      startsOver = cut?.startsOver ?? false;
      if (cut) continue;
      continuation.end();
      closeOpenParts(draft);
      for (const { toolCallId } of ownCalls(draft.newParts).filter((call) => !hasResult(call)))
        draft.write({ type: 'tool-output-available', toolCallId, output: 'ordered' });
      committed = log.length;
    }
  }
  const ending = endingChunks(Reply.from(parsed(log)), {
    status: 'completed',
    finishReason: 'stop',
  });
  return { chunks: [...parsed(log), ...ending], stopped: false };
}

describe('for any chunks and any cuts', () => {
  it('the live, the stored and the replayed reply agree, no text is repeated or lost, and every prompt is valid', async () => {
    const property = fc.asyncProperty(turnScripts, fc.nat(12), async (steps, stopAtAttempt) => {
      const { chunks, stopped } = await play(steps, stopAtAttempt);
      const stored = plain(Reply.from(chunks).message);
      assert.deepEqual(await viewOf(chunks), stored);
      assert.deepEqual(await viewOf(replayChunks(stored)), stored);

      const meant = textOfPieces(steps.flatMap(({ pieces }) => pieces));
      assert.equal(textOf(stored), stopped ? meant.slice(0, textOf(stored).length) : meant);
      assert.ok(
        stored.parts.every(
          (part) =>
            !('state' in part) || part.state === 'done' || part.state?.startsWith('output-'),
        ),
      );
      await assertValidPrompt([userMessage('Go'), stored, userMessage('Next')], {
        id: 'next',
        role: 'assistant',
        parts: [],
      });
    });
    await fc.assert(property, seeded(300));
  });
});

function endingChunks(reply, outcome) {
  return [...closingChunks(reply, outcome), terminalChunk(outcome)];
}
