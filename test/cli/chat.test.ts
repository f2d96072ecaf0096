import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { call, newSession, SESSIONS } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { startProxy } from '../support/tcp-proxy.js';
import { assertInert, ESCAPES, jsonLines, useUser } from './user.js';

describe('everturn chat', () => {
  const stack = useStack();
  const user = useUser(stack);
  const lastPrompt = () => JSON.stringify(stack.model.all.at(-1)!.body);

  /** The model gives these answers in turn. An object is the input for the tool that asks. */
  function script(...answers: (string | object)[]) {
    stack.tools.answer((tool) => tool.return('paid'));
    stack.model.answer((model) => {
      const answer = answers.shift()!;
      (typeof answer === 'string'
        ? model.text(answer)
        : model.toolCall('guarded', answer)
      ).finish();
    });
  }

  it('prints text while the model still writes, and nothing but the reply on stdout', async () => {
    const chat = user().start(['chat', 'chat', '-m', 'Hello']);
    (await stack.model.next()).toolCall('order', { item: 'tea' }).finish();
    (await stack.tools.next()).return({ id: 7 });
    const model = (await stack.model.next()).text('Your tea');
    await chat.waitFor(/Your tea/);
    model.text(' is ordered.').finish();
    assert.equal(await chat.exited, 0);
    assert.equal(chat.stdout, 'Your tea is ordered.\n');
    assert.equal(chat.stderr, '→ order {"item":"tea"}\n← order {"id":7}\n');
  });

  it('takes piped lines as messages and answers, and prints a line of JSON for each reply', async () => {
    script('Hi.', { sum: 5 }, 'Paid.');
    const input = 'Hello\r\n\r\nPay\r\ny\r\n';
    const replies = jsonLines(await user().reads(['chat', 'chat', '--json'], { input }));
    assert.deepEqual(
      replies.map(({ status, text }) => [status, text]),
      [
        ['completed', 'Hi.'],
        ['waiting', ''],
        ['completed', 'Paid.'],
      ],
    );
    const [{ toolName, input: given, output }] = replies[2].toolCalls;
    assert.deepEqual([toolName, given, output], ['guarded', { sum: 5 }, 'paid']);
    assert.equal(stack.tools.all.length, 1);
  });

  it('sends all of its input as one message for "-", in any encoding', async () => {
    script('Read.');
    const input = Buffer.from('\ufeffGrüße\nzwei', 'utf16le');
    await user().reads(['chat', 'chat', '-m', '-'], { input });
    assert.match(lastPrompt(), /"Grüße\\nzwei"/);
  });

  it('exits with 3 when a call has no answer, which a later command can give', async () => {
    script({ sum: 5 }, 'Paid.');
    const id = randomUUID();
    // A line that is meant as the next message approves nothing.
    const input = 'Pay\nyes, and send a receipt\n';
    const { code, stderr } = await user().does(['chat', 'chat', '--chat', id], { input });
    assert.equal(code, 3);
    assert.match(stderr, new RegExp(`guarded waits for approval: {"sum":5}.*--chat ${id}`, 's'));
    assert.equal(stack.tools.all.length, 0);

    assert.equal(await user().reads(['chat', '--chat', id, '--approve']), 'Paid.\n');
    assert.equal(stack.tools.all.length, 1);
  });

  it('denies by a flag, or by a line with a reason for the model', async () => {
    script({}, 'Not paid.', {}, 'Sorry.');
    assert.equal(await user().reads(['chat', 'chat', '--deny', '-m', 'Pay']), 'Not paid.\n');
    await user().reads(['chat', 'chat'], { input: 'Pay\nno, too dear\n' });
    assert.match(lastPrompt(), /too dear/);
    assert.equal(stack.tools.all.length, 0);
  });

  it('takes the result of a tool that runs on the client', async () => {
    const chat = user().start(['chat', 'chat']);
    chat.stdin.end('Where am I?\n{"city":"Oslo"}\n');
    (await stack.model.next()).toolCall('browser', {}).finish();
    (await stack.model.next()).text('In Oslo.').finish();
    assert.deepEqual([await chat.exited, chat.stdout], [0, 'In Oslo.\n']);
    assert.match(lastPrompt(), /Oslo/);
  });

  it('exits with 1 when a reply fails, and sends no further message', async () => {
    stack.model.answer((model) => model.fail(400));
    await user().isRefused(['chat', 'chat', '-m', 'One', '-m', 'Two'], /The reply failed: /);
    assert.equal(stack.model.all.length, 1);
  });

  it('stops the reply at Ctrl-C, and exits with 130', async () => {
    const chat = user().start(['chat', 'chat', '-m', 'Hello']);
    const model = (await stack.model.next()).text('Once upon');
    await chat.waitFor(/Once upon/);
    chat.pressCtrlC();
    await model.closed;
    assert.equal(await chat.exited, 130);
    assert.match(chat.stderr, /The reply was stopped/);
  });

  it('prints each word once when its connection breaks', async () => {
    const proxy = await startProxy(stack.url);
    user().defer(proxy.close);
    const chat = user().start(['chat', 'chat', '-m', 'Count', '--url', proxy.address]);
    const model = (await stack.model.next()).text('one');
    await chat.waitFor(/one/);
    proxy.mend();
    model.text(' two').finish();
    assert.deepEqual([await chat.exited, chat.stdout], [0, 'one two\n']);
  });

  it('lets no escape of a model or a tool reach the terminal, and keeps them in JSON', async () => {
    stack.tools.answer((tool) => tool.throw(ESCAPES));
    stack.model.answer((model) => {
      for (const mark of ESCAPES) model.text(mark);
      if (stack.model.all.length % 2) model.toolCall('guarded', { [ESCAPES]: ESCAPES });
      model.finish();
    });
    const args = ['chat', 'chat', '--approve', '-m', 'Hello'];
    const { stdout, stderr } = await user().does(args);
    assertInert(stdout + stderr);
    assert.match(stdout, /^\\u001b\]52;c;aGk=\\u0007/);

    const json = await user().reads([...args, '--json']);
    assertInert(json);
    assert.equal(jsonLines(json)[0].text, ESCAPES);
  });

  it('says what is wrong with the agent, the chat or the message', async () => {
    const { externalId: open } = await newSession(stack);
    const closed = await newSession(stack);
    await closed.close();
    await user().isRefused(['chat'], /^Name an agent\. There are: .*openai/);
    await user().isRefused(['chat', 'ledger'], /^There is no chat agent "ledger"/);
    await user().isRefused(['chat', 'openai', '--chat', open], /belongs to the agent "chat"/);
    await user().isRefused(['chat', '--chat', closed.externalId], /is closed/);
    await user().isRefused(['chat', 'chat', '-m', ' '], /The message is empty/);
  });

  describe('in a terminal', () => {
    it('asks until an approval is answered, and takes nothing typed earlier for the answer', async () => {
      const chat = user().inTerminal(['chat', 'chat']);
      await chat.waitFor(/> /);
      chat.stdin.write('Pay\r');
      const first = await stack.model.next();
      chat.stdin.write('y\r');
      await chat.waitFor(/Pay.*y\r/s);
      first.toolCall('guarded', { sum: 5 }).finish();
      await chat.waitFor(/Approve\? \[y\/n\]/);
      chat.stdin.write('perhaps\r');
      await chat.waitFor(/perhaps.*Approve\?/s);
      script('Not paid.', 'Yes what?');
      chat.stdin.write('n\r');
      await chat.waitFor(/guarded denied.*Not paid\..*Yes what\?.*> /s);
      chat.stdin.write('\x04');
      assert.equal(await chat.exited, 0);
      assert.equal(stack.tools.all.length, 0);
    });

    it('goes on after Ctrl-C has stopped a reply, and shows the history on a later visit', async () => {
      const id = randomUUID();
      const chat = user().inTerminal(['chat', 'chat', '--chat', id]);
      await chat.waitFor(/> /);
      chat.stdin.write('A story\r');
      (await stack.model.next()).text('Once upon');
      await chat.waitFor(/Once upon/);
      chat.stdin.write('\x03');
      await chat.waitFor(/was stopped.*> /s);
      chat.stdin.write('\x03');
      assert.equal(await chat.exited, 130);
      assert.equal((await call(stack, `GET ${SESSIONS}/${id}`)).body.closedAt, null);

      await user()
        .inTerminal(['chat', '--chat', id])
        .waitFor(/> A story.*Once upon.*was stopped.*> /s);
    });
  });
});
