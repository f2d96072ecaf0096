import type { UIMessage } from 'ai';
import type { HistoryPage } from '../../protocol/chat-responses.js';
import type { ChatApi } from '../client/chat-api.js';

/** Enough to reach back to what is known, after a turn or two. */
const NEWS_PAGE = 6;

/** The end of a chat's history as the server last told it. */
export class StoredHistory {
  messages: UIMessage[] = [];
  olderCursor: string | undefined;

  constructor(
    private readonly api: ChatApi,
    private readonly pageSize: () => number,
  ) {}

  /** Loads what is new. It tries until it succeeds, is refused, or `signal` aborts. */
  async refresh(signal: AbortSignal): Promise<HistoryPage> {
    const load = (limit: number): Promise<HistoryPage> =>
      this.api.history({ limit }, { signal, endless: true });
    const placeOf = ({ messages: [first], nextCursor }: HistoryPage): number =>
      nextCursor === undefined ? 0 : this.messages.findIndex(({ id }) => id === first?.id);

    let page = this.messages.length > 0 ? await load(NEWS_PAGE) : undefined;
    if (!page || placeOf(page) < 0) page = await load(this.pageSize());
    const kept = Math.max(0, placeOf(page));
    this.messages = [...this.messages.slice(0, kept), ...page.messages];
    if (kept === 0) this.olderCursor = page.nextCursor;
    return page;
  }

  /** Returns the messages that it has added. */
  async loadOlder(): Promise<UIMessage[]> {
    const before = this.olderCursor;
    if (before === undefined) return [];
    const page = await this.api.history({ limit: this.pageSize(), before });
    if (before !== this.olderCursor) return [];
    this.messages = [...page.messages, ...this.messages];
    this.olderCursor = page.nextCursor;
    return page.messages;
  }
}
