import { useEffect, useState } from 'react';
import { FIRST_HEADER } from '../../protocol/stream-headers.js';
import type { Http } from '../../sdk/client/http.js';
import { Log, type LogRecord } from '../../sdk/client/logs.js';
import { logPath } from '../api/paths.js';
import { RETRY_MS, useApi } from '../api/use-resource.js';

export const RECORDS_PER_PAGE = 100;
const DRAW_INTERVAL_MS = 100;

export type LogName = 'in' | 'out';

interface Records {
  /** Oldest first. Absent until the log has answered. */
  records?: LogRecord[];
  /** The number at which they begin. */
  start?: number;
  error?: unknown;
}

/** A page of a log from a number on. Without one, the log's end as it grows. */
export function useRecords(sessionId: string, name: LogName, from: number | undefined): Records {
  const { http } = useApi();
  const [state, setState] = useState<Records>({});
  const [attempt, setAttempt] = useState(0);

  useEffect(() => {
    const left = new AbortController();
    const { signal } = left;
    let timer: ReturnType<typeof setTimeout> | undefined;

    async function follow(): Promise<void> {
      const end = await endOf(http, logPath(sessionId, name), signal);
      let start = from ?? Math.max(0, end - RECORDS_PER_PAGE);
      const records: LogRecord[] = [];
      const drawSoon = (): void => {
        timer ??= setTimeout(() => {
          timer = undefined;
          setState({ records: [...records], start });
        }, DRAW_INTERVAL_MS);
      };
      drawSoon();
      const after = start > 0 ? start - 1 : undefined;
      for await (const record of new Log(http, sessionId, name).read({ after, signal })) {
        if (records.push(record) > RECORDS_PER_PAGE) start = records.shift()!.seq + 1;
        drawSoon();
        if (from !== undefined && records.length === RECORDS_PER_PAGE) return;
      }
    }

    follow().catch((error: unknown) => {
      if (signal.aborted) return;
      setState((last) => ({ ...last, error }));
      clearTimeout(timer);
      timer = setTimeout(() => setAttempt(attempt + 1), RETRY_MS);
    });
    return () => {
      left.abort();
      clearTimeout(timer);
    };
  }, [http, sessionId, name, from, attempt]);

  return state;
}

/** The number that the next record will get. */
async function endOf(http: Http, path: string, signal: AbortSignal): Promise<number> {
  const headers = { Accept: 'text/event-stream', 'X-Trigger-Stream-Start': 'latest' };
  const response = await http.open({ path, headers, signal });
  await response.body?.cancel();
  signal.throwIfAborted();
  return Number(response.headers.get(FIRST_HEADER));
}
