import {
  changesQuerySchema,
  chatListQuerySchema,
  positionQuerySchema,
} from '../../protocol/chat-requests.js';
import {
  chatListSchema,
  historyPageSchema,
  revisionSchema,
  usagePageSchema,
  type ChatList,
  type ChatSummary,
  type UsagePage,
} from '../../protocol/chat-responses.js';
import { NO_USAGE } from '../../protocol/usage.js';
import type { SessionRecord } from '../../storage/records.js';
import { listSessions } from '../../storage/session-list.js';
import { findSession, sessionName, type SessionName } from '../../storage/sessions.js';
import type { ApiContext } from '../context.js';
import { nextRevision } from '../output/changes.js';
import { EMPTY_HISTORY, historyPage } from '../output/history.js';
import { usagePage } from '../output/usage.js';
import { route, type Call, type Route } from '../route.js';
import { chatNamedBy } from '../sessions.js';

const THREADS = '/v1/ai-sdk/threads';

/** Reading chats. A chat that has not begun is empty, because a page asks before the first send. */
export function threadRoutes({ services }: ApiContext): Route[] {
  const { db } = services;
  const nameOf = (call: Pick<Call, 'caller' | 'req' | 'chatId'>): SessionName =>
    sessionName(call.caller.tenant, chatNamedBy(call));

  return [
    route({
      method: 'get',
      path: THREADS,
      name: 'listChats',
      summary: 'Chats that have a chat id, newest first',
      access: ['list'],
      query: chatListQuerySchema,
      responses: { 200: chatListSchema },
      async handle(call): Promise<ChatList> {
        const { limit, cursor } = call.query();
        const page = { size: limit, after: cursor };
        const { sessions, next } = await listSessions(
          db,
          call.caller.tenant,
          { chats: true },
          page,
        );
        return { data: sessions.map(chatSummary), nextCursor: next };
      },
    }),
    route({
      method: 'get',
      path: `${THREADS}/:chat/messages`,
      name: 'getHistory',
      summary: "A page of the chat's messages, oldest first",
      access: ['read'],
      query: positionQuerySchema,
      responses: { 200: historyPageSchema },
      async handle(call) {
        const query = call.query();
        const session = await findSession(db, nameOf(call));
        return session ? historyPage(db, session, query) : EMPTY_HISTORY;
      },
    }),
    route({
      method: 'get',
      path: `${THREADS}/:chat/changes`,
      name: 'awaitChange',
      summary: "The chat's revision, as soon as it differs from `since`, or after 25 s",
      access: ['read'],
      query: changesQuerySchema,
      responses: { 200: revisionSchema },
      async handle(call) {
        const [name, { since }] = [nameOf(call), call.query()];
        const lapsed = await call.holdStream();
        return { revision: await nextRevision(services, name, since, lapsed, call.res) };
      },
    }),
    route({
      method: 'get',
      path: `${THREADS}/:chat/usage`,
      name: 'getChatUsage',
      summary: 'Tokens used, in all and by turn and step',
      access: 'key',
      query: positionQuerySchema,
      responses: { 200: usagePageSchema },
      async handle(call): Promise<UsagePage> {
        const query = call.query();
        const session = await findSession(db, nameOf(call));
        return session ? usagePage(db, session, query) : { usage: NO_USAGE, turns: [] };
      },
    }),
  ];
}

function chatSummary(session: SessionRecord): ChatSummary {
  const { externalId, sessionId, agentId, titleJson = '""', createdAt, updatedAt } = session;
  return {
    id: externalId!,
    sessionId,
    agentId,
    title: JSON.parse(titleJson) as string,
    createdAt: createdAt.toISOString(),
    updatedAt: updatedAt.toISOString(),
  };
}
