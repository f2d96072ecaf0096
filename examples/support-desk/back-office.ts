// The staff's side. It has the secret key, which alone can answer a `serverOnly` call.
import { userInfo } from 'node:os';
import { Everturn, type OpenCall } from 'everturn/client';

const USAGE = 'Usage: back-office.ts [approve <chat> [euros] | deny <chat> [reason]]';
const { EVERTURN_URL = 'http://127.0.0.1:3030', EVERTURN_SECRET_KEY } = process.env;
const { sessions } = new Everturn({ baseUrl: EVERTURN_URL, secretKey: EVERTURN_SECRET_KEY });

type WaitingRefund = OpenCall & { approvalId: string; input: { orderId: string; euros: number } };

function isRefund(call: OpenCall): call is WaitingRefund {
  return call.toolName === 'refund';
}

const [verb, chat, detail] = process.argv.slice(2);
if (!verb) {
  for await (const call of sessions.allPendingCalls({ agent: 'support-desk' })) {
    if (!isRefund(call)) continue;
    const { chatId, input, expiresAt } = call;
    console.log(`${chatId}: €${input.euros} on ${input.orderId}, open until ${expiresAt}`);
  }
} else {
  if (!chat || !['approve', 'deny'].includes(verb)) throw new Error(USAGE);
  const refund = (await sessions.pendingCalls(chat)).find(isRefund);
  if (!refund) throw new Error(`No refund waits in ${chat}.`);
  const decision =
    verb === 'approve'
      ? { approved: true, input: detail ? { ...refund.input, euros: Number(detail) } : undefined }
      : { approved: false, reason: detail };
  const answer = { approvalId: refund.approvalId, ...decision };
  await sessions.answer(chat, answer, { by: userInfo().username });
}
