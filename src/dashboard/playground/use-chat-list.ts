import { useCallback, useEffect, useState } from 'react';
import type { ChatList, ChatSummary } from '../../protocol/chat-responses.js';
import { backOffMs } from '../../sdk/client/waiting.js';
import type { ApiClient } from '../api/api-client.js';

export interface Chats {
  /** Absent until the server has answered. */
  list?: ChatSummary[];
  hasMore: boolean;
  hasFailed: boolean;
  refresh: () => void;
  loadMore: () => void;
}

export function useChatList(api: ApiClient): Chats {
  const [loaded, setLoaded] = useState<ChatList>();
  const [failures, setFailures] = useState(0);

  const load = useCallback(
    (cursor?: string): void => {
      api.chats(cursor).then(
        (page) => {
          setFailures(0);
          setLoaded((current) => {
            if (!current) return page;
            return cursor ? join(current, page) : withNewest(current, page);
          });
        },
        () => setFailures((count) => count + 1),
      );
    },
    [api],
  );
  const refresh = useCallback(() => load(), [load]);

  useEffect(() => {
    refresh();
    addEventListener('focus', refresh);
    return () => removeEventListener('focus', refresh);
  }, [refresh]);

  useEffect(() => {
    if (failures === 0) return;
    const timer = setTimeout(refresh, backOffMs(failures));
    return () => clearTimeout(timer);
  }, [failures, refresh]);

  return {
    list: loaded?.data,
    hasMore: Boolean(loaded?.nextCursor),
    hasFailed: failures > 0,
    refresh,
    loadMore: () => load(loaded?.nextCursor),
  };
}

/** Keeps the older pages that the reader asked for, unless that would leave a gap in the list. */
function withNewest(current: ChatList, newest: ChatList): ChatList {
  const lastId = newest.data.at(-1)?.id;
  const overlaps = current.data.some((chat) => chat.id === lastId);
  return newest.nextCursor && overlaps ? join(newest, current) : newest;
}

function join(newer: ChatList, older: ChatList): ChatList {
  const ids = new Set(newer.data.map((chat) => chat.id));
  return {
    data: [...newer.data, ...older.data.filter((chat) => !ids.has(chat.id))],
    nextCursor: older.nextCursor,
  };
}
