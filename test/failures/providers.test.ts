import assert from 'node:assert/strict';
import { markOf, toolsOf } from '../support/chat.js';
import { outKeyOf } from '../support/inspect.js';
import { echo, linesOf } from '../support/prompts.js';
import type { ModelCall } from '../support/provider/index.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

type Fault = (call: ModelCall) => unknown;

const BEFORE_TEXT: Record<string, Fault> = {
  ...Object.fromEntries(
    [408, 429, 500, 503, 529].map((status) => [status, (call: ModelCall) => call.fail(status)]),
  ),
  'a dropped socket': (call) => call.drop(),
  'an overload as the first event': (call) => call.streamError('overloaded'),
  'a server error as the first event': (call) => call.streamError('server'),
  'an empty stream': (call) => call.end(),
};

const AFTER_TEXT: Record<string, Fault> = {
  'a dropped socket': (call) => call.drop(),
  'an overload in the stream': (call) => call.streamError('overloaded'),
  'a server error in the stream': (call) => call.streamError('server'),
  'an end with no finish': (call) => call.end(),
  'an end inside tool input': (call) => call.partialToolCall('order', '').end(),
};

describe('when the provider fails', () => {
  const stack = useStack();
  const notices = (chunks) => chunks.filter(({ type }) => type === 'data-everturn-retry');

  /** Runs one chat for each fault, side by side. The fault's name is the chat's message. */
  function runEach(agent: string, faults: Record<string, Fault>, before: string, after: string) {
    const failed = new Set<string>();
    stack.model.answer((call) => {
      const name = call.messages[0]!.text;
      if (failed.has(name)) return call.text(after).finish();
      failed.add(name);
      faults[name]!(before ? call.text(before) : call);
    });
    return Promise.all(
      Object.keys(faults).map(async (name) => {
        const chat = stack.chat(agent);
        await chat.say(name);
        return { name, chat };
      }),
    );
  }

  for (const agent of ['openai', 'openai-chat', 'anthropic', 'chat']) {
    it(`a passing fault is retried, and the client is told (${agent})`, async () => {
      for (const { name, chat } of await runEach(agent, BEFORE_TEXT, '', 'Paris')) {
        assert.deepEqual([name, chat.text, chat.status], [name, 'Paris', 'ready']);
        const [{ data, transient }, ...more] = notices(chat.chunks);
        const reason = name === '429' ? 'rate_limited' : 'provider_unavailable';
        assert.deepEqual([data.attempt, data.reason, transient, more], [2, reason, true, []]);
        await chat.assertViewsAgree();
      }
    });

    it(`a reply that breaks off goes on in the same text (${agent})`, async () => {
      for (const { name, chat } of await runEach(
        agent,
        AFTER_TEXT,
        'The capital of France',
        ' is Paris.',
      )) {
        assert.deepEqual([name, chat.text], [name, 'The capital of France is Paris.']);
        const texts = chat.reply!.parts.filter(({ type }) => type === 'text');
        // The chat completions dialect ends the text itself before it reports some faults.
        if (name === 'a dropped socket') assert.equal(texts.length, 1);
        await chat.assertViewsAgree();
      }
      assert.deepEqual(stack.tools.all, []);
    });

    it(`any other refusal ends the turn at once, and the chat goes on (${agent})`, async () => {
      const refusals: Record<string, Fault> = {
        ...Object.fromEntries(
          [400, 401, 403, 404, 409, 422].map((status) => [
            status,
            (call: ModelCall) => call.fail(status),
          ]),
        ),
        'as the first event': (call) => call.streamError('invalid_request'),
        'in the stream': (call) => call.text('Well').streamError('invalid_request'),
      };
      for (const { name, chat } of await runEach(agent, refusals, '', 'Fine')) {
        assert.deepEqual(
          [name, chat.status, chat.chunks.at(-1)?.type, notices(chat.chunks)],
          [name, 'error', 'error', []],
        );
        await chat.say('Again');
        assert.equal(chat.text, 'Fine');
        await chat.assertViewsAgree();
      }
    });
  }

  it('a browser gets a safe text and an id, and the log gets the whole error', async () => {
    stack.model.answer((call) => call.fail(401, { message: 'Key sk-SECRET is wrong' }));
    const chat = stack.chat('openai');
    await chat.say('Hi');
    const { id, code } = markOf((await chat.settled())[1])!.error!;
    assert.equal(code, 'provider_refused');
    assert.ok(chat.error?.message.includes(id));
    assert.doesNotMatch(JSON.stringify([chat.chunks, await chat.history()]), /SECRET/);
    const line = await until('the error is logged', () =>
      stack.logs.find((entry) => entry.includes(id)),
    );
    assert.match(line!, /Key sk-SECRET is wrong/);
  });

  it('text stays when Redis loses it between two tries', async () => {
    const chat = stack.chat();
    const done = chat.say('Capital?');
    const first = (await stack.model.next()).text('The capital of France');
    await chat.sees('France');
    first.streamError();
    (await stack.model.next()).fail(429, { headers: { 'retry-after': '1' } });
    await until(
      'the step waits',
      () => chat.chunks.filter(({ type }) => type === 'data-everturn-retry').length === 2,
    );
    const key = await outKeyOf(chat);
    await stack.redis.del(key, `${key}:meta`);
    (await stack.model.next()).text(' is Paris.').finish();
    await done;
    assert.deepEqual([chat.status, chat.text], ['ready', 'The capital of France is Paris.']);
    await chat.assertViewsAgree();
  });

  it('Retry-After is honoured', async () => {
    const chat = stack.chat('anthropic');
    const done = chat.say('Hi');
    const first = await stack.model.next();
    const failedAt = Date.now();
    first.fail(429, { headers: { 'retry-after': '2' } });
    echo(await stack.model.next());
    assert.ok(Date.now() - failedAt >= 2_000);
    await done;
    assert.equal(notices(chat.chunks)[0].data.delayMs, 2_000);
  });

  it('a stream that goes silent is given up and continued', async () => {
    const chat = stack.chat('impatient');
    const done = chat.say('Hi');
    const silent = (await stack.model.next()).text('One, ');
    stack.model.answer((call) => call.text('two').finish());
    await done;
    assert.deepEqual(
      [chat.text, silent.isClosed, notices(chat.chunks)[0].data.reason],
      ['One, two', true, 'silent_stream'],
    );
  });

  it('a turn that runs past its time limit fails, and keeps its text', async () => {
    stack.model.answer((call) => call.text('One, '));
    const chat = stack.chat('deadline');
    await chat.say('Hi');
    assert.equal(markOf(chat.reply)?.error?.code, 'timed_out');
    await chat.assertViewsAgree();
  });

  it('fallback models are tried in order when retries run out', async () => {
    stack.model.answer((call) => (call.model === 'third' ? echo(call) : call.fail(503)));
    const chat = stack.chat('fallback');
    await chat.say('Hi');
    assert.deepEqual(
      stack.model.all.map(({ model }) => model),
      ['main', 'main', 'second', 'second', 'third'],
    );
    assert.deepEqual(
      notices(chat.chunks).map(({ data }) => data.fallback),
      [false, true, false, true],
    );
    assert.deepEqual(
      [chat.text, (await chat.usage()).turns[0]?.steps[0]?.model],
      ['re Hi', 'third'],
    );
  });

  it('a wait that no user would sit through goes to the next model', async () => {
    stack.model.answer((call) =>
      call.model === 'main' ? call.fail(429, { headers: { 'retry-after': '86400' } }) : echo(call),
    );
    await stack.chat('fallback').say('Hi');
    assert.deepEqual(
      stack.model.all.map(({ model }) => model),
      ['main', 'second'],
    );
  });

  it('retries run out without piling up blank messages', async () => {
    stack.model.answer((call) => call.fail(429));
    const chat = stack.chat('anthropic');
    await chat.say('one');
    assert.deepEqual(
      [stack.model.all.length, markOf(chat.reply)?.error?.code],
      [3, 'provider_unavailable'],
    );

    stack.model.answer((call) => call.text(' ').finish());
    await chat.say('two');
    stack.model.answer((call) => call.reasoning('Only this.').endReasoning().finish());
    await chat.say('three');
    stack.model.answer(echo);
    await chat.say('four');
    assert.deepEqual(linesOf(stack.model.all.at(-1)!), [
      'user: one',
      'user: two',
      'user: three',
      'user: four',
    ]);
    await chat.assertViewsAgree();
  });

  it('attempts that add text use up no retries', async () => {
    const words = ['Alpha ', 'beta ', 'gamma ', 'delta ', 'omega'];
    stack.model.answer((call) => {
      call.text(words[stack.model.all.length - 1]!);
      if (stack.model.all.length < words.length) call.drop();
      else call.finish();
    });
    const chat = stack.chat();
    await chat.say('Hi');
    assert.deepEqual([chat.text, chat.status], [words.join(''), 'ready']);
  });

  for (const agent of ['anthropic', 'openai']) {
    it(`a model that starts over, reasoning and all, repeats nothing and can call tools (${agent})`, async () => {
      stack.tools.answer((call) => call.return('ordered'));
      const chat = stack.chat(agent);
      const done = chat.say('Order');
      (await stack.model.next())
        .reasoning('They want tea.')
        .endReasoning()
        .text('I will order')
        .drop();
      (await stack.model.next())
        .reasoning('They want ')
        .reasoning('tea.')
        .endReasoning()
        .text('I will ')
        .text('order it.')
        .toolCall('order', {})
        .finish();
      const last = await stack.model.next();
      last.text(' Done.').finish();
      await done;

      assert.equal(chat.text, 'I will order it. Done.');
      await chat.sees('They want tea.', 'reasoning');
      assert.equal(
        JSON.stringify(chat.reply!.parts.map((part) => 'text' in part && part.text)).split(
          'They want',
        ).length,
        2,
      );
      assert.deepEqual(
        last.messages[1]?.reasoning.map(({ text }) => text),
        // OpenAI takes reasoning only together with the item that followed it.
        agent === 'openai' ? [] : ['They want tea.'],
      );
      assert.equal(toolsOf(chat.reply).length, 1);
      await chat.assertViewsAgree();
    });
  }

  it('a file that the model cannot take does not fail every later turn', async () => {
    stack.model.answer((call) =>
      call.messages.some(({ files }) => files.length > 0) ? call.fail(400) : echo(call),
    );
    for (const mediaType of ['image/png', 'application/x-unheard-of']) {
      const chat = stack.chat('anthropic');
      await chat.sendMessage({
        text: 'Look',
        files: [{ type: 'file', mediaType, filename: 'odd', url: `data:${mediaType};base64,AAAA` }],
      });
      assert.equal(markOf(chat.reply)?.error?.code, 'request_rejected');
      await chat.say('Never mind');
      assert.equal(chat.text, 're Never mind');
      assert.match(linesOf(stack.model.all.at(-1)!)[0]!, /attached file \(odd\) is left out/);
      await chat.assertViewsAgree();
    }
  });

  it('a link that cannot be downloaded does not fail every later turn', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    // The AI SDK refuses to download from this machine, so the test's own server will do.
    await chat.sendMessage({
      text: 'Look',
      files: [{ type: 'file', mediaType: 'image/png', url: `${stack.provider.url}/gone.png` }],
    });
    assert.equal(markOf(chat.reply)?.error?.code, 'attachment_unavailable');
    await chat.say('Never mind');
    assert.equal(chat.text, 're Never mind');
  });
});
