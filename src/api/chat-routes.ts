import { Router, type Request, type Response } from 'express';
import { chatIdSchema, parseField, stopSchema } from '../protocol/chat-requests.js';
import type { TurnRef } from '../protocol/ids.js';
import type { AgentDirectory } from './agent-directory.js';
import { tenantOf } from './auth.js';
import { Chats, type ChatRef } from './chats.js';
import type { ApiContext } from './context.js';
import { EventStream } from './event-stream.js';
import { jsonBody } from './json-body.js';
import { ReplyFollower, ViewLostError } from './reply-follower.js';
import { SendRequest } from './send-request.js';
import { untilStored } from './until-stored.js';

/** Long enough for a live worker, so that the history read after a stop holds the stopped reply. */
const STOP_WAIT_MS = 1_000;

/** Send, resume and stop, as the AI SDK's `DefaultChatTransport` calls them. */
export function chatRoutes(context: ApiContext, agents: AgentDirectory): Router {
  const chats = new Chats(context, agents);
  const json = jsonBody(context.settings.maxBodyBytes);
  const router = Router();

  router.post(['/:agent/chats', '/:agent/runs'], json, async (req, res) => {
    const request = new SendRequest(req.body);
    const turn = await chats.send(
      { tenant: tenantOf(res), agentId: String(req.params.agent), chatId: request.chatId },
      request,
    );
    await streamReply(context, res, turn, turn.stored);
  });

  // The transport resumes at its own address, whichever of the two that is.
  router.get(['/:agent/chats/:chat/stream', '/:agent/runs/:chat/stream'], async (req, res) => {
    const turn = await chats.running(chatOf(req, res));
    if (turn) await streamReply(context, res, turn, false);
    else res.status(204).end();
  });

  router.post('/:agent/chats/:chat/stop', json, async (req, res) => {
    const { messageId } = parseField(stopSchema, req.body ?? {});
    const turn = await chats.stop(chatOf(req, res), messageId ?? undefined);
    if (turn) await untilStored(context.services, turn, STOP_WAIT_MS);
    res.json({ stopped: turn !== undefined });
  });

  return router;
}

function chatOf(req: Request, res: Response): ChatRef {
  return {
    tenant: tenantOf(res),
    agentId: String(req.params.agent),
    chatId: parseField(chatIdSchema, req.params.chat, 'chat'),
  };
}

async function streamReply(
  { services, settings, log }: ApiContext,
  res: Response,
  turn: TurnRef,
  stored: boolean,
): Promise<void> {
  const stream = new EventStream(res, settings.slowReaderTimeoutMs);
  try {
    for await (const chunks of new ReplyFollower(services, turn, stream.closed).follow(stored))
      await stream.send(chunks);
    await stream.end();
  } catch (error) {
    if (stream.closed.aborted) return;
    if (!(error instanceof ViewLostError)) throw error;
    log.warn({ sessionId: turn.sessionId, turn: turn.turn }, error.message);
    res.destroy();
  }
}
