// What a tool reads from a webhook or a named hook, and what it answers.
import { WEBHOOKS } from '../../protocol/waits.js';
import type { Agent } from '../../sdk/define-agent.js';
import { FinalError } from '../../sdk/tool-errors.js';
import type { WaitEvent } from '../../sdk/waiting-tool.js';
import type { Webhook, WebhookRequest, WebhookResponse } from '../../sdk/webhooks.js';
import { apiAddress } from '../../storage/api-address.js';
import { loadContent } from '../../storage/content.js';
import type { Database } from '../../storage/database.js';
import type { MailboxRecord, StoredRequest, StoredResponse } from '../../storage/mailboxes.js';
import { parseWith } from '../context/parse-with.js';
import type { Runtime } from '../runtime.js';

const MAX_RESPONSE_BYTES = 256 * 1024;

export async function webhookOf(
  { db, taskQueue }: Runtime,
  { mailboxId, token }: MailboxRecord,
): Promise<Webhook> {
  const address = await apiAddress(db, taskQueue);
  if (!address)
    throw new FinalError(
      'A webhook needs the address of the API. Start `everturn api`, or give an embedded API its `publicUrl`.',
    );
  return { id: mailboxId, url: `${address}${WEBHOOKS}/${token}` };
}

export function storedResponse({ status = 200, headers, body }: WebhookResponse): StoredResponse {
  if (!Number.isInteger(status) || status < 200 || status > 599)
    throw new TypeError('response: `status` must be a number from 200 to 599');
  const [type, bytes] =
    body === undefined || body instanceof Uint8Array
      ? ['application/octet-stream', Buffer.from(body ?? [])]
      : typeof body === 'string'
        ? ['text/plain; charset=utf-8', Buffer.from(body)]
        : ['application/json', Buffer.from(JSON.stringify(body))];
  // It throws on a name or a value that HTTP cannot carry.
  const checked = Object.fromEntries(new Headers(headers));
  const response = {
    status,
    headers: { 'content-type': type, ...checked },
    base64: bytes.toString('base64'),
  };
  if (bytes.length + JSON.stringify(checked).length <= MAX_RESPONSE_BYTES) return response;
  throw new RangeError(`response: is larger than the limit of ${MAX_RESPONSE_BYTES} bytes`);
}

function requestOf(stored: StoredRequest, respond: WebhookRequest['respond']): WebhookRequest {
  const { method, headers, query } = stored;
  const body = Buffer.from(stored.base64, 'base64');
  const text = (): string => new TextDecoder().decode(body);
  const json = (): unknown => JSON.parse(text());
  const request = { method, headers, query, body, receivedAt: new Date(stored.receivedAt) };
  // A request that becomes a result is shown in the chat, and headers may hold credentials.
  const toJSON = (): object => ({ method, query, body: text() });
  return Object.assign(request, { text, json, respond, toJSON });
}

/** Empty when the value does not fit. */
async function asPayload(
  agent: Agent | undefined,
  name: string,
  value: unknown,
): Promise<unknown[]> {
  const schema = agent?.namedHooks?.find((hook) => hook.name === name)?.schema;
  if (!schema) return [value];
  return parseWith(schema, value, 'payload').then(
    (payload) => [payload],
    () => [],
  );
}

/** The API checks a hook's payloads only as far as JSON Schema goes. */
export async function unfitItems(
  db: Database,
  agent: Agent | undefined,
  { name, items }: MailboxRecord,
  taken: number,
): Promise<MailboxRecord['items']> {
  const unfit: MailboxRecord['items'] = [];
  if (name === undefined) return unfit;
  for (const item of items.filter(({ seq }) => seq >= taken))
    if ((await asPayload(agent, name, await loadContent(db, item.content))).length === 0)
      unfit.push(item);
  return unfit;
}

export interface Mail {
  event: WaitEvent;
  /** What `resume` has given to `respond`. */
  response?: StoredResponse;
}

/** `early` has ended the wait, unless the mailbox holds all that was waited for. */
export async function readMail(
  runtime: Runtime,
  agent: Agent,
  mailbox: MailboxRecord,
  taken: number,
  early: Pick<WaitEvent, 'type'> | undefined,
): Promise<Mail> {
  const { mailboxId: id, name, count } = mailbox;
  const items = mailbox.items.filter(({ seq }) => seq >= taken);
  const values = await Promise.all(items.map(({ content }) => loadContent(runtime.db, content)));
  const [requests, payloads]: [WebhookRequest[], unknown[]] = [[], []];
  const mail = { event: { type: 'timeout', ...early, requests, payloads } } as Mail;

  if (name !== undefined) {
    for (const value of values) payloads.push(...(await asPayload(agent, name, value)));
    if (payloads.length >= count)
      mail.event = { type: 'hook', payload: payloads.at(-1), payloads, hook: { id, name } };
    return mail;
  }
  const respond = (response: WebhookResponse): void => {
    if (mailbox.responseJson !== '"resume"')
      throw new TypeError("respond: the webhook needs `response: 'resume'`");
    mail.response = storedResponse(response);
  };
  requests.push(...values.map((stored) => requestOf(stored as StoredRequest, respond)));
  if (items.length >= count) {
    const webhook = await webhookOf(runtime, mailbox);
    mail.event = { type: 'webhook', request: requests.at(-1)!, requests, webhook };
  }
  return mail;
}

/** The result of a tool that has no `resume`. */
export function plainResult(event: WaitEvent): unknown {
  if (event.type === 'workflow') return event.result;
  if (event.type === 'webhook') return { type: event.type, requests: event.requests };
  if (event.type === 'hook') return { type: event.type, payloads: event.payloads };
  const filled = Object.entries(event).filter(
    ([field, value]) => field === 'payload' || !Array.isArray(value) || value.length > 0,
  );
  return Object.fromEntries(filled);
}
