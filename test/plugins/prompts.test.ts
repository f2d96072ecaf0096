import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { jsonSchema } from 'ai';
import { z } from 'zod';
import { z as z3 } from 'zod/v3';
import { renderTemplate } from '../../src/protocol/prompt-template.js';
import { Everturn } from '../../src/sdk/client/index.js';
import { defineAgent, definePrompt } from '../../src/sdk/index.js';
import { promptsOf } from '../../src/worker/agent-prompts.js';
import { obey, use } from '../sandbox/kit.js';
import { TestChat } from '../support/chat.js';
import { checkedAnswers, operationsOf } from '../support/openapi.js';
import { call, mint } from '../support/sessions.js';
import { usePluginStack } from './kit.js';

const versionOf = (text: string) => createHash('sha256').update(text).digest('hex').slice(0, 12);

describe('a template', () => {
  it('puts each value in once, as text', () => {
    const values = { a: '{{b}} $&', b: { n: 0, list: ['x'] }, at: new Date(0), none: null };
    assert.equal(
      renderTemplate(
        '{{a}}|{{ b.n }}|{{b.list}}|{{at}}|{{none}}{{gone.x}}{{b.constructor}}|\\{{a}}|{"a":{"b":1}}',
        values,
      ),
      '{{b}} $&|0|["x"]|1970-01-01T00:00:00.000Z||{{a}}|{"a":{"b":1}}',
    );
  });

  it("may name its schema's fields, and nothing else", () => {
    const namesOf = (variables) =>
      definePrompt({ id: 'p', variables, template: 'Hi' }).variableNames;
    const variables = z.object({
      user: z.object({ name: z.string() }).nullable(),
      extra: z.record(z.string(), z.string()),
    });
    assert.deepEqual(namesOf(variables), ['user', 'user.name', 'extra', 'extra.*']);
    assert.ok(namesOf(z.object({ at: z.date() })).includes('at'));
    for (const other of [
      z3.object({ a: z3.string() }),
      jsonSchema({ type: 'object', properties: { a: { type: 'string' } } }),
    ])
      assert.deepEqual(namesOf(other), ['a']);
    const define = (template: string) => definePrompt({ id: 'p', variables, template });
    assert.equal(define('\ufeff{{extra.any}}\r\n').template, '{{extra.any}}\n');
    assert.throws(
      () => define('Hi\n{{user.nmae}}'),
      /line 2: the prompt has no variable "user.nmae"/,
    );
    assert.throws(() => define('{{#if user}}'), /line 1: "{{" must begin a variable/);
    assert.throws(() => namesOf(z.string()), /variables: must be a schema such as/);

    const agent = (instructions) => defineAgent({ id: 'a', model: 'none', instructions });
    assert.throws(() => agent(define('Hi')), /the prompt "p" needs variables/);
    const twins = ['A', 'B'].map((template) => agent(definePrompt({ id: 'p', template })));
    assert.throws(() => promptsOf(twins), /Two different prompts have the id "p"/);
  });
});

describe('a prompt', () => {
  const stack = usePluginStack();
  const client = (secretKey = stack.key) => new Everturn({ baseUrl: stack.url, secretKey }).prompts;
  const usedBy = async (chat: TestChat) => (await chat.usage()).turns.map(({ prompts }) => prompts);
  afterEach(() => Promise.all(['tone', 'desk', 'letter'].map((id) => client().removeOverride(id))));

  it('is overridden and rolled back for one tenant, and each turn records its version', async () => {
    obey(stack);
    const chat = stack.chat('terse');
    const theirs = new TestChat({
      url: stack.url,
      key: stack.tenantKey,
      agent: 'terse',
      id: 'theirs',
    });
    const [code, first, second] = ['Be brief (1).', 'Be warm.\n$& \0', 'Be loud.'];
    await chat.say('Hi');
    await client().override('tone', { template: first.replace('\n', '\r\n'), note: 'Warmer' });
    await chat.say('Hi');
    await theirs.say('Hi');
    await client().override('tone', { template: second });
    await chat.say('Hi');
    const back = await client().rollBack('tone', versionOf(first));
    assert.deepEqual(
      [back.source, back.template, back.codeVersion],
      ['override', first, versionOf(code)],
    );
    await chat.say('Hi');
    await client().removeOverride('tone');
    await chat.say('Hi');
    assert.deepEqual(
      stack.model.all.map(({ system }) => system),
      [code, first, code, second, first, code],
    );
    assert.deepEqual(
      await usedBy(chat),
      [code, first, second, first, code].map((text) => [
        { id: 'tone', version: versionOf(text), source: text === code ? 'code' : 'override' },
      ]),
    );

    const page = await client().versions('tone', { limit: 2 });
    const rest = await client().versions('tone', { before: page.nextCursor });
    assert.deepEqual(
      [...page.data, ...rest.data].map(({ template, note, source }) => [template, note, source]),
      [
        [second, undefined, 'override'],
        [first, 'Warmer', 'override'],
        [code, undefined, 'code'],
      ],
    );
    assert.equal((await client().version('tone', versionOf(second))).template, second);
    const other = client(stack.tenantKey);
    assert.equal((await other.versions('tone')).data.length, 1);
    await assert.rejects(other.rollBack('tone', versionOf(second)), { code: 'prompt_not_found' });
  });

  it('keeps one version for a whole turn, in instructions and in tools', async () => {
    const chat = stack.chat('desk', 'Ann {{plan}}');
    const done = chat.say('Hi');
    (await stack.model.next())
      .toolCall('write', { to: 'Bo' })
      .toolCall('write', { to: 'Cy' })
      .finish();
    const held = await stack.model.next();
    await client().override('desk', { template: 'Serve {{user.name}} on {{plan}}.' });
    await client().override('letter', { template: 'Hey {{to}}' });
    held.toolCall('write', { to: 'Di' }).finish();
    const last = (await stack.model.next()).text('Done').finish();
    await done;
    assert.equal(last.system, 'Help Ann {{plan}} (1).');
    assert.deepEqual(
      last.messages.flatMap(({ toolResults }) => toolResults.map(({ text }) => text)),
      ['Dear Bo', 'Dear Cy', 'Dear Di'],
    );
    obey(stack);
    assert.deepEqual(await use(chat, ['write', { to: 'Ed' }]), ['Hey Ed']);
    assert.equal(stack.model.all.at(-1)!.system, 'Serve Ann {{plan}} on free.');
    assert.deepEqual(
      (await usedBy(chat)).map((uses) => uses!.map(({ id, source }) => `${id} ${source}`)),
      [
        ['desk code', 'letter code'],
        ['desk override', 'letter override'],
      ],
    );
  });

  it('names a bad variable, and a prompt that the agent has not listed', async () => {
    obey(stack);
    assert.match((await use(stack.chat('terse'), ['write', { to: 5 }]))[0], /^variables.to: /);
    assert.match(
      (await use(stack.chat('unlisted'), ['write', { to: 'Bo' }]))[0],
      /"letter" must be one of the agent's/,
    );
  });

  it('has routes that need the secret key, refuse a bad override, and are as OpenAPI says', async () => {
    checkedAnswers.clear();
    const path = '/api/v1/prompts/desk';
    const refusals = [
      [
        { template: 'Hi\n{{user.age}}' },
        400,
        /^template: line 2: .*"user.age". It has: user, user.name, plan/,
      ],
      [{ template: ' ' }, 400, /^template: must not be empty/],
      [{}, 400, /either "template" or "version"/],
      [{ text: 'Hi' }, 400, /"text"/],
      [{ version: '0'.repeat(12) }, 404, /has no version/],
    ] as const;
    for (const [body, status, message] of refusals) {
      const answer = await call(stack, `PUT ${path}/override`, body);
      assert.equal(answer.status, status);
      assert.match(answer.body.error, message);
    }
    assert.equal((await call(stack, 'GET /api/v1/prompts/none')).body.code, 'prompt_not_found');
    const listed = await client().list();
    assert.deepEqual(
      listed.map(({ id, override }) => override ?? id),
      ['desk', 'letter', 'tone'],
    );
    assert.deepEqual(listed[0], await client().retrieve('desk'));

    const credential = await mint(stack, ['read:sessions', 'write:sessions']);
    const { version } = listed[0]!;
    for (const route of [
      'GET /api/v1/prompts',
      ...['', '/versions', `/versions/${version}`].map((suffix) => `GET ${path}${suffix}`),
      `PUT ${path}/override`,
      `DELETE ${path}/override`,
    ]) {
      const body = route.startsWith('PUT') ? { version } : undefined;
      assert.equal((await call(stack, route, body, { credential })).status, 403);
      await call(stack, route, body);
    }
    const names = (await operationsOf(stack))
      .map(({ name }) => name)
      .filter((name) => name.includes('Prompt'));
    assert.deepEqual(
      names.map((name) => checkedAnswers.has(`${name} 200`)),
      Array(6).fill(true),
    );
  });
});
