import type { Evidence } from './evidence.js';
import type { Gateway } from './gateway.js';

interface Alternatives {
  data: { id: string; current: boolean }[];
}

/** Reads a chat's final history, and then switches back through each branch that it has left. */
export async function readBranches(chat: string, gateway: Gateway, evidence: Evidence) {
  const thread = `/v1/ai-sdk/threads/${chat}`;
  const read = (branch: number) =>
    gateway.insist(0, (route) => gateway.history(route, chat, branch));
  const rewinds = evidence.inputs.filter((one) => one.chat === chat && one.keeps !== undefined);
  let history = await read(rewinds.length);
  if (history) evidence.histories.push(history);

  for (const { keeps, branch } of rewinds.reverse()) {
    const replacement = history?.messages[keeps!];
    if (!replacement || history!.running) return;
    const path = `${thread}/messages/${replacement.id}/alternatives`;
    const { data = [] } =
      (await gateway.insist(0, (route) => gateway.json<Alternatives>(route, path))) ?? {};
    const alternative = data[data.findIndex(({ current }) => current) - 1]?.id;
    if (alternative === undefined) return;
    await gateway.insist(0, async (route) => {
      const answer = await gateway.json<{ applied: boolean }>(route, `${thread}/switch`, {
        alternative,
      });
      return answer?.applied || undefined;
    });
    history = await read(branch - 1);
    if (history) evidence.revisits.push(history);
  }
}
