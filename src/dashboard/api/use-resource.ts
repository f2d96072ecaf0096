import { createContext, use, useCallback } from 'react';
import useSWR, { useSWRConfig, type SWRConfiguration, type SWRResponse } from 'swr';
import { EverturnError } from '../../sdk/client/index.js';
import type { Request } from '../../sdk/client/http.js';
import type { ApiClient } from './api-client.js';

export const OFTEN_MS = 2_000;
export const SELDOM_MS = 10_000;
export const RETRY_MS = 3_000;

export const ApiContext = createContext<ApiClient | undefined>(undefined);

export function useApi(): ApiClient {
  return use(ApiContext)!;
}

export type Resource<Body> = SWRResponse<Body, unknown>;

export const FETCHING: SWRConfiguration = {
  // One key's answers must not be shown under the next.
  provider: () => new Map(),
  dedupingInterval: 500,
  // SWR would back off for minutes, and an operator is watching for the recovery.
  onErrorRetry(error: unknown, _key, config, revalidate, options) {
    const { status = 500 } = error instanceof EverturnError ? error : {};
    // What is polled may come into being, as an agent does when its first worker starts.
    if (status >= 500 || status === 429 || (status === 404 && config.refreshInterval))
      setTimeout(() => void revalidate(options), RETRY_MS);
  },
};

interface Options {
  query?: Request['query'];
  /** Asks again this often, while the tab is in view. */
  everyMs?: number;
  /** Asks again when this changes, and shows the last answer meanwhile. */
  version?: string | number;
}

/** What a GET answers. Without a path, nothing is asked. */
export function useResource<Body>(
  path: string | undefined,
  { query, everyMs, version }: Options = {},
): Resource<Body> {
  const { http } = useApi();
  return useSWR(path && [path, query, version], () => http.json<Body>({ path: path!, query }), {
    refreshInterval: everyMs,
    keepPreviousData: version !== undefined,
  });
}

/** Asks again for all that is on the screen, as after a change. */
export function useRefresh(): () => Promise<unknown> {
  const { mutate } = useSWRConfig();
  return useCallback(() => mutate(() => true), [mutate]);
}
