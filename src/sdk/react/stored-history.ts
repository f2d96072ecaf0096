import type { UIMessage } from 'ai';
import type { HistoryPage } from '../../protocol/chat-responses.js';
import type { BranchPoint } from '../../protocol/control.js';
import { MAX_PAGE_SIZE } from '../../protocol/limits.js';
import type { ChatApi } from '../client/chat-api.js';
import { shared } from './shared.js';

/** Enough to reach back to what is known, after a turn or two. */
const NEWS_PAGE = 6;

interface Sources {
  pageSize(): number;
  /** The messages that the app holds, for an `external` page. */
  external(page: HistoryPage): UIMessage[] | Promise<UIMessage[]>;
}

/** The end of a chat's history as the server last told it. */
export class StoredHistory {
  messages: UIMessage[] = [];
  branchPoints: BranchPoint[] = [];
  olderCursor: string | undefined;
  /** The newest page. */
  page: HistoryPage | undefined;
  /** A moment, for `knowsOf`: the number of refreshes that have begun. */
  now = 0;
  private askedAt = 0;
  /**
   * A cursor stands for exactly the messages ahead of it. Ids do not, because an edit or a hook
   * may change a message and keep its id.
   */
  private mark: { index: number; cursor: string | undefined } | undefined;

  constructor(
    private readonly api: ChatApi,
    private readonly sources: Sources,
  ) {}

  /** True when the page was asked for after `moment`, and so holds all that had happened by then. */
  knowsOf(moment: number | undefined): boolean {
    return moment !== undefined && this.askedAt > moment;
  }

  /** Loads what is new. It tries until it succeeds, is refused, or `signal` aborts. */
  async refresh(signal: AbortSignal): Promise<HistoryPage> {
    const askedAt = ++this.now;
    const load = (limit: number, before?: string): Promise<HistoryPage> =>
      this.api.history(
        { limit: Math.min(limit, MAX_PAGE_SIZE), before },
        { signal, endless: true },
      );

    const news = this.mark && (await load(NEWS_PAGE));
    const between = news && (await this.bridgeTo(news, load));
    const page = between
      ? news
      : await load(Math.max(this.sources.pageSize(), this.messages.length));
    const held = page.external && (await this.sources.external(page));
    signal.throwIfAborted();

    const joins = between !== undefined && page.nextCursor !== undefined;
    const kept = joins ? this.messages.slice(0, this.mark!.index) : [];
    const pages = [...(between ?? []), page];
    const loaded = pages.flatMap(({ messages }) => messages);
    this.messages = shared(this.messages, [...(held ? upTo(held, loaded[0]) : kept), ...loaded]);
    this.branchPoints = [
      ...this.branchPoints.filter(({ messageId }) => kept.some(({ id }) => id === messageId)),
      ...pages.flatMap(({ branchPoints = [] }) => branchPoints),
    ];
    if (!joins) this.olderCursor = page.nextCursor;
    this.mark = { index: this.messages.length - page.messages.length, cursor: page.nextCursor };
    this.askedAt = askedAt;
    return (this.page = page);
  }

  async loadOlder(): Promise<void> {
    const before = this.olderCursor;
    if (before === undefined) return;
    const page = await this.api.history({ limit: this.sources.pageSize(), before });
    if (before !== this.olderCursor) return;
    this.messages = [...page.messages, ...this.messages];
    this.branchPoints = [...(page.branchPoints ?? []), ...this.branchPoints];
    this.olderCursor = page.nextCursor;
    this.mark!.index += page.messages.length;
  }

  /** The pages from the mark up to `news`. Undefined when `news` is on another branch. */
  private async bridgeTo(
    { messages: [first], nextCursor }: HistoryPage,
    load: (limit: number, before: string) => Promise<HistoryPage>,
  ): Promise<HistoryPage[] | undefined> {
    const { index, cursor } = this.mark!;
    if (nextCursor === undefined || nextCursor === cursor) return [];
    const gap = this.messages.findIndex(({ id }) => id === first?.id) - index;
    const between = gap > 0 ? await load(gap, nextCursor) : undefined;
    return between && between.nextCursor === cursor ? [between] : undefined;
  }
}

function upTo(messages: UIMessage[], first: UIMessage | undefined): UIMessage[] {
  const index = messages.findIndex(({ id }) => id === first?.id);
  return index < 0 ? messages : messages.slice(0, index);
}
