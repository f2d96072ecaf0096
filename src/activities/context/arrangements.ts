// What a context sets up outside its turn. Ids follow from the call, so a retry makes nothing twice.
import { createHash, randomBytes } from 'node:crypto';
import { asSchema } from 'ai';
import { MAX_COLLECTED } from '../../protocol/waits.js';
import type { Arrangements } from '../../sdk/context.js';
import type { Agent } from '../../sdk/define-agent.js';
import { durationMs } from '../../sdk/wait.js';
import type { CollectOptions } from '../../sdk/webhooks.js';
import { within } from '../../storage/database.js';
import { provideMailbox, type MailboxRecord } from '../../storage/mailboxes.js';
import { FORMAT_VERSION, type SessionRecord } from '../../storage/records.js';
import { cancelSchedule, createSchedule, listSchedules } from '../../storage/schedules.js';
import { cancelWait, listWaits } from '../../storage/waits.js';
import { asJson } from '../as-json.js';
import { persist } from '../attempt.js';
import type { Runtime } from '../runtime.js';
import type { LoadedTurn } from '../turn-loader.js';
import { storedResponse, webhookOf } from '../waits/mail.js';
import type { Invocation } from './open-context.js';

const DEFAULT_TIMEOUT = '30d';

export function arrangementsOf(
  runtime: Runtime,
  { namedHooks = [] }: Agent,
  session: SessionRecord,
  { claimsJson, clientData }: Pick<LoadedTurn, 'claimsJson' | 'clientData'>,
): (idempotencyKey: string, invocation: Pick<Invocation, 'waiting'>) => Arrangements {
  const { db, services } = runtime;
  const stored = <Result>(call: () => Promise<Result>): Promise<Result> =>
    persist(call, runtime.log);

  return (idempotencyKey, { waiting }) => {
    let made = 0;
    const nextId = (prefix: string): string =>
      `${prefix}_${createHash('sha256').update(`${idempotencyKey}/${made++}`).digest('hex').slice(0, 32)}`;

    const openMailbox = (
      caller: string,
      { timeout = DEFAULT_TIMEOUT, count = 1 }: CollectOptions,
    ): ((fields: Partial<MailboxRecord>) => Promise<MailboxRecord>) => {
      if (!waiting) throw new TypeError(`${caller}: only a tool can wait, and this is no tool`);
      if (!Number.isInteger(count) || count < 1 || count > MAX_COLLECTED)
        throw new TypeError(`${caller}: \`count\` must be a number from 1 to ${MAX_COLLECTED}`);
      waiting.hasMailbox = true;
      const record: MailboxRecord = {
        v: FORMAT_VERSION,
        ...within(session),
        waitId: waiting.waitId,
        reopens: waiting.reopens,
        mailboxId: nextId('mailbox'),
        createdAt: new Date(),
        expiresAt: new Date(Date.now() + durationMs(timeout, 'timeout')),
        ...{ count, limit: count, received: 0, items: [], keys: [], responses: [] },
      };
      return (fields) => stored(() => provideMailbox(db, { ...record, ...fields }));
    };

    return {
      async createWebhook({ response, ...options } = {}) {
        const open = openMailbox('createWebhook', options);
        if (response === 'resume' && !(waiting?.reopens && (options.count ?? 1) === 1))
          throw new TypeError(
            "createWebhook: `response: 'resume'` needs a `resume`, and a `count` of 1",
          );
        const mailbox = await open({
          token: randomBytes(32).toString('base64url'),
          responseJson: JSON.stringify(
            response && response !== 'resume' ? storedResponse(response) : response,
          ),
        });
        return stored(() => webhookOf(runtime, mailbox));
      },
      async openHook(hook, options = {}) {
        const listed = namedHooks.find(({ name }) => name === hook?.name);
        if (!listed)
          throw new TypeError("openHook: the hook must be one of the agent's `namedHooks`");
        const open = openMailbox('openHook', options);
        const { name, schema, fromClient } = listed;
        const schemaJson = JSON.stringify(await asSchema(schema).jsonSchema);
        return { id: (await open({ name, schemaJson, fromClient })).mailboxId, name };
      },
      waits: {
        list: () => stored(() => listWaits(db, session)),
        cancel: (id) =>
          stored(() => cancelWait(services, { ...within(session), waitId: String(id) })),
      },
      schedules: {
        create(options) {
          const claims: unknown = claimsJson && JSON.parse(claimsJson);
          const { id = nextId('schedule') } = options ?? {};
          return stored(() =>
            createSchedule(db, session, asJson({ clientData, ...options, id, claims })),
          );
        },
        list: () => stored(() => listSchedules(db, session)),
        cancel: (id) => stored(() => cancelSchedule(db, session, id)),
      },
    };
  };
}
