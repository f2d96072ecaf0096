import {
  CURSOR_EVENT,
  CURSORS_HEADER,
  LOST_EVENT,
  TURN_HEADER,
} from '../../protocol/stream-headers.js';
import type { ApiContext } from '../context.js';
import type { ChatTurn } from '../input/chats.js';
import type { Call } from '../route.js';
import { cursorOf, EventStream, frame } from './event-stream.js';
import { followReply, ViewLostError } from './reply-follower.js';

/**
 * Answers with a turn's reply as a UI message stream. One that cannot be finished is broken rather
 * than ended, so that no client takes half a reply for the whole.
 */
export async function streamReply(
  { services, settings, log }: ApiContext,
  { req, res }: Pick<Call, 'req' | 'res'>,
  turn: ChatTurn,
  { lapsed, resumes }: { lapsed: AbortSignal; resumes: boolean },
): Promise<void> {
  const withCursors = req.get(CURSORS_HEADER) !== undefined;
  const cursor = withCursors ? cursorOf(req.get('Last-Event-ID')) : undefined;
  const stream = new EventStream(res, {
    headers: { 'X-Vercel-AI-UI-Message-Stream': 'v1', [TURN_HEADER]: String(turn.turn) },
    keepOpen: () => ': alive\n\n',
    slowReaderTimeoutMs: settings.slowReaderTimeoutMs,
  });
  if (lapsed.aborted) res.destroy();
  lapsed.addEventListener('abort', () => res.destroy());
  try {
    for await (const batch of followReply(services, turn, { cursor, resumes }, stream.closed)) {
      const frames = batch.chunks.map((chunk) => frame(chunk));
      if (batch.isLast) return await stream.end(frames);
      if (withCursors && batch.cursor !== undefined)
        frames.push(frame(String(batch.cursor), CURSOR_EVENT));
      await stream.send(frames);
    }
  } catch (error) {
    if (stream.closed.aborted) return;
    if (!(error instanceof ViewLostError)) throw error;
    log.warn({ sessionId: turn.session.sessionId, turn: turn.turn }, error.message);
    if (withCursors) res.end(frame('{}', LOST_EVENT));
    else res.destroy();
  }
}
