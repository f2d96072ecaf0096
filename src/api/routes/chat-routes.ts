import { resumeQuerySchema, sendSchema, stopSchema } from '../../protocol/chat-requests.js';
import { stoppedSchema } from '../../protocol/chat-responses.js';
import { actionRequestSchema } from '../../protocol/control.js';
import { checkDepth } from '../../protocol/fields.js';
import { sendHeadersSchema } from '../../protocol/session-requests.js';
import { within } from '../../storage/database.js';
import type { ApiContext } from '../context.js';
import type { AgentDirectory } from '../input/agent-directory.js';
import { Chats, type ChatRef, type ChatTurn } from '../input/chats.js';
import type { Intake } from '../input/intake.js';
import { SendRequest } from '../input/send-request.js';
import { streamReply } from '../output/reply-stream.js';
import { untilStored } from '../output/until-stored.js';
import { route, type Call, type Route } from '../route.js';
import { chatNamedBy } from '../sessions.js';

/** Long enough for a live worker, so that the history read after a stop holds the stopped reply. */
const STOP_WAIT_MS = 1_000;

/** Send, resume and stop, as the AI SDK's `DefaultChatTransport` calls them. */
export function chatRoutes(context: ApiContext, agents: AgentDirectory, intake: Intake): Route[] {
  const chats = new Chats(context, agents, intake);

  // The transport resumes at its own address, whichever of the two that is.
  const at = (segment: 'chats' | 'runs', suffix: string): Route[] => [
    route({
      method: 'post',
      path: `/v1/ai-sdk/agents/:agent/${segment}`,
      name: `send${suffix}`,
      summary: 'The reply to a message, as a UI message stream',
      access: ['write', 'read-out'],
      headers: sendHeadersSchema,
      body: sendSchema,
      responses: { 200: 'event-stream' },
      async handle(call) {
        const key = call.headers()['idempotency-key'];
        // Ahead of storing anything, so that a refusal leaves nothing half done.
        const lapsed = await call.holdStream();
        const accept = (request: SendRequest): Promise<ChatTurn> =>
          chats.send(chatOf(call, request.chatId), request, key);
        const turn = await accept(new SendRequest(await call.rawBody()));
        call.forgetBody();
        await streamReply(context, call, turn, { lapsed, resumes: false });
      },
    }),
    route({
      method: 'get',
      path: `/v1/ai-sdk/agents/:agent/${segment}/:chat/stream`,
      name: `resume${suffix}`,
      summary: 'The running reply from its start, or 204',
      access: ['read-out'],
      query: resumeQuerySchema,
      responses: { 200: 'event-stream', 204: null },
      async handle(call) {
        const turn = await chats.replyTurn(chatOf(call, chatNamedBy(call)), call.query().turn);
        if (!turn) return void call.res.status(204).end();
        await streamReply(context, call, turn, { lapsed: await call.holdStream(), resumes: true });
      },
    }),
  ];

  return [
    ...at('chats', ''),
    ...at('runs', 'AtRuns'),
    route({
      method: 'post',
      path: '/v1/ai-sdk/agents/:agent/chats/:chat/actions',
      name: 'sendAction',
      summary: 'What an action writes, and its reply if it has one, as a UI message stream',
      access: ['write', 'read-out'],
      headers: sendHeadersSchema,
      body: actionRequestSchema,
      responses: { 200: 'event-stream' },
      async handle(call) {
        const key = call.headers()['idempotency-key'];
        const lapsed = await call.holdStream();
        await call.body();
        checkDepth(await call.rawBody());
        const turn = await chats.act(chatOf(call), await call.rawBody(), key);
        call.forgetBody();
        await streamReply(context, call, turn, { lapsed, resumes: false });
      },
    }),
    route({
      method: 'post',
      path: '/v1/ai-sdk/agents/:agent/chats/:chat/stop',
      name: 'stop',
      summary: 'Stops a reply',
      access: ['write'],
      headers: sendHeadersSchema,
      body: stopSchema,
      responses: { 200: stoppedSchema },
      async handle(call) {
        const { messageId } = await call.body();
        const key = call.headers()['idempotency-key'];
        const stopped = await chats.stop(
          chatOf(call, chatNamedBy(call)),
          messageId ?? undefined,
          key,
        );
        if (stopped)
          await untilStored(
            context.services,
            { ...within(stopped.session), turn: stopped.turn },
            STOP_WAIT_MS,
          );
        return { stopped: stopped !== undefined };
      },
    }),
  ];
}

function chatOf(call: Pick<Call, 'caller' | 'param' | 'chatId'>, chatId = call.chatId): ChatRef {
  return { caller: call.caller, agentId: call.param('agent'), chatId };
}
