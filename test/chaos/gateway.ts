import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from './cluster.js';
import type { Evidence, HistoryRead } from './evidence.js';

const ANSWER_TIMEOUT_MS = 30_000;
const RETRY_MS = 400;

/** The answer to a decision on a call that is not waiting. The checker judges whether that is so. */
export async function isRefusal(response: Response) {
  return response.status === 409 && (await response.clone().json()).code === 'not_pending';
}

/** The clients' way to the API processes. A `route` is any number, and `route + 1` is the other one. */
export class Gateway {
  constructor(
    private readonly cluster: Cluster,
    private readonly evidence: Evidence,
    /** Aborts when there is no more time for trying again. */
    readonly timeUp: AbortSignal,
  ) {}

  async fetch(route: number, path: string, init: RequestInit = {}) {
    const url = this.cluster.apiUrl(route);
    if (!url) throw new TypeError('Both API processes are down.');
    const note = (what: string) =>
      this.evidence.badAnswers.push(`${init.method ?? 'GET'} ${path}: ${what}`);
    const slow = setTimeout(() => note(`no answer in ${ANSWER_TIMEOUT_MS} ms`), ANSWER_TIMEOUT_MS);
    const response = await fetch(url + path, {
      ...init,
      headers: { ...init.headers, authorization: `Bearer ${this.cluster.stack.key}` },
    }).finally(() => clearTimeout(slow));
    // A webhook is used up by a try whose answer was lost, and closed by a stop.
    const isUsed = path.startsWith('/api/v1/webhooks/') && [404, 429].includes(response.status);
    if (!response.ok && response.status !== 503 && !isUsed && !(await isRefusal(response)))
      note(`${response.status} ${await response.clone().text()}`);
    return response;
  }

  /** Tries the API processes in turn until `attempt` gives a result. Undefined when time is up. */
  async insist<Result>(route: number, attempt: (route: number) => Promise<Result | undefined>) {
    for (; !this.timeUp.aborted; await sleep(RETRY_MS)) {
      const result = await attempt(route++);
      if (result !== undefined) return result;
    }
  }

  /** Undefined when the request fails. */
  async json<Body>(route: number, path: string, body?: object): Promise<Body | undefined> {
    const post = body && { method: 'POST', body: JSON.stringify(body) };
    try {
      const signal = AbortSignal.timeout(ANSWER_TIMEOUT_MS * 2);
      const response = await this.fetch(route, path, { ...post, signal });
      const answer = await response.json();
      return response.ok ? answer : undefined;
    } catch {
      return undefined;
    }
  }

  async history(route: number, chat: string, branch: number): Promise<HistoryRead | undefined> {
    const askedAt = Date.now();
    const path = `/v1/ai-sdk/threads/${chat}/messages?limit=1000`;
    const page = await this.json<HistoryRead>(route, path);
    if (!page) return undefined;
    const { messages, running, replyId } = page;
    return { chat, branch, askedAt, messages, running, replyId };
  }
}
