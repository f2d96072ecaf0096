import { Router, type Request, type Response } from 'express';
import {
  chatIdSchema,
  chatListQuerySchema,
  parseField,
  positionQuerySchema,
} from '../protocol/chat-requests.js';
import type {
  ChatList,
  ChatSummary,
  HistoryPage,
  TurnUsage,
  UsagePage,
} from '../protocol/chat-responses.js';
import { NO_USAGE, sumUsage } from '../protocol/usage.js';
import { turnsUpTo } from '../storage/inbox.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import { findChat, listSessions } from '../storage/sessions.js';
import { tenantOf } from './auth.js';
import type { ApiContext } from './context.js';
import { historyPage } from './history.js';

/** Reading chats. A chat that has not begun is empty, because a page asks before the first send. */
export function threadRoutes({ services: { db } }: ApiContext): Router {
  const router = Router();
  const chatOf = (req: Request, res: Response): Promise<SessionRecord | null> =>
    findChat(db, tenantOf(res), parseField(chatIdSchema, req.params.chat, 'chat'));

  router.get('/', async (req, res) => {
    const { limit, cursor } = parseField(chatListQuerySchema, req.query);
    const [time, sessionId] = cursor?.split('.') ?? [];
    const after = sessionId ? { createdAt: new Date(Number(time)), sessionId } : undefined;
    const sessions = await listSessions(db, tenantOf(res), limit + 1, after);
    const last = sessions.length > limit ? sessions[limit - 1] : undefined;
    const nextCursor = last && `${last.createdAt.getTime()}.${last.sessionId}`;
    res.json({ data: sessions.slice(0, limit).map(chatSummary), nextCursor } satisfies ChatList);
  });

  router.get('/:chat/messages', async (req, res) => {
    const query = parseField(positionQuerySchema, req.query);
    const session = await chatOf(req, res);
    res.json(
      session
        ? await historyPage(db, session, query)
        : ({ messages: [], running: false } satisfies HistoryPage),
    );
  });

  router.get('/:chat/usage', async (req, res) => {
    const { limit, before = Number.MAX_SAFE_INTEGER } = parseField(positionQuerySchema, req.query);
    const session = await chatOf(req, res);
    const turns = session ? await turnsUpTo(db, session, before, limit + 1) : [];
    res.json({
      usage: session?.usage ?? NO_USAGE,
      turns: turns.slice(0, limit).reverse().map(turnUsage),
      nextCursor: turns[limit]?.turn.toString(),
    } satisfies UsagePage);
  });

  return router;
}

function chatSummary({
  externalId,
  sessionId,
  agentId,
  titleJson,
  createdAt,
  updatedAt,
}: SessionRecord): ChatSummary {
  const title = JSON.parse(titleJson) as string;
  return {
    id: externalId,
    sessionId,
    agentId,
    title,
    createdAt: createdAt.toISOString(),
    updatedAt: updatedAt.toISOString(),
  };
}

function turnUsage({ turn, replyId, outcome, steps }: TurnRecord): TurnUsage {
  return {
    turn,
    messageId: replyId,
    status: outcome?.status ?? 'running',
    usage: sumUsage(steps.map(({ usage }) => usage)),
    steps: steps.map(({ modelId, usage }) => ({ model: modelId, usage })),
  };
}
