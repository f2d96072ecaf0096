import { WEBHOOKS, type WaitInfo, type WaitPlan } from '../protocol/waits.js';
import { loadContent } from '../storage/content.js';
import { findMailbox } from '../storage/mailboxes.js';
import { childOf, infoOf, type WaitRecord } from '../storage/waits.js';
import type { Installation } from './installation.js';

/** Its methods resolve when all agents have come to rest. */
export interface TestWait extends WaitInfo {
  /** For a sub-agent: its session, which `kit.chat` takes as `chatId`. */
  childId?: string;
  /** Skips time to its end or its timeout. */
  skip(): Promise<void>;
  /** Ends it ahead of its time, with a payload for `resume`. */
  wake(payload?: unknown): Promise<void>;
  cancel(): Promise<void>;
}

export interface TestWebhook extends TestWait {
  url: string;
  /** A POST, unless `init` says otherwise. Text and bytes go as they are, and anything else as JSON. */
  call(body?: unknown, init?: Omit<RequestInit, 'body'>): Promise<Response>;
}

export function testWaitOf(installation: Installation, wait: WaitRecord): TestWait {
  const info = infoOf(wait);
  const path = `/api/v1/sessions/${wait.sessionId}/waits/${wait.waitId}`;
  return {
    ...info,
    ...(wait.kind === 'agent' && { childId: childOf(wait).sessionId }),
    async skip() {
      if (!info.until) throw new Error(`The call of "${info.toolName}" waits for no time.`);
      await installation.skip(() => Date.parse(info.until!));
    },
    async wake(payload) {
      const body = JSON.stringify({ payload });
      await installation.http.json({ method: 'POST', path: `${path}/wake`, body });
      await installation.settle();
    },
    async cancel() {
      await installation.http.json({ method: 'DELETE', path });
      await installation.settle();
    },
  };
}

/** No route tells a webhook's URL, so it is read from the database. */
export async function testWebhookOf(
  installation: Installation,
  wait: WaitRecord,
): Promise<TestWebhook> {
  const { db } = installation.services;
  const { mailboxId } = await loadContent<WaitPlan & { kind: 'webhook' }>(db, wait.plan);
  const mailbox = await findMailbox(db, { ...wait, mailboxId });
  const url = `${installation.url}${WEBHOOKS}/${mailbox!.token}`;
  return {
    ...testWaitOf(installation, wait),
    url,
    async call(given, init) {
      const isRaw = given === undefined || typeof given === 'string' || given instanceof Uint8Array;
      const headers = new Headers(init?.headers);
      if (!isRaw && !headers.has('content-type')) headers.set('content-type', 'application/json');
      const body = (isRaw ? given : JSON.stringify(given)) as BodyInit | undefined;
      const response = await fetch(url, { method: 'POST', ...init, headers, body });
      await installation.settle();
      return response;
    },
  };
}
