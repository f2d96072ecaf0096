// Pages live in the fragment, so that the server needs no route for them, under any prefix.
import { useMemo, useSyncExternalStore } from 'react';

export type Query = Record<string, string | undefined>;

export interface Address {
  /** Empty for the playground. */
  path: string[];
  query: Query;
}

export function addressOf(path: string[], query: Query = {}): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => !!entry[1]);
  const search = given.length > 0 ? `?${new URLSearchParams(given)}` : '';
  return `${location.pathname}#/${path.map(encodeURIComponent).join('/')}${search}`;
}

export const sessionAddress = (id: string): string => addressOf(['sessions', id]);

export const agentAddress = (id: string): string => addressOf(['agents', id]);

export function playgroundAddress(query?: { chat: string } | { agent: string }): string {
  return location.pathname + (query ? `?${new URLSearchParams(query)}` : '');
}

export function navigate(address: string, { replace = false } = {}): void {
  const isSame = address === location.pathname + location.search + location.hash;
  history[replace || isSame ? 'replaceState' : 'pushState'](null, '', address);
  dispatchEvent(new PopStateEvent('popstate'));
}

export function useAddress(): Address {
  const hash = useSyncExternalStore(subscribe, () => location.hash);
  return useMemo(() => parse(hash), [hash]);
}

/** The open page's settings, and a way to change some of them. */
export function useQuery(): [Query, (changes: Query, options?: { replace?: boolean }) => void] {
  return [useAddress().query, (changes, options) => navigate(withQuery(changes), options)];
}

export function withQuery(changes: Query): string {
  const { path, query } = parse(location.hash);
  return addressOf(path, { ...query, ...changes });
}

function subscribe(listener: () => void): () => void {
  addEventListener('popstate', listener);
  return () => removeEventListener('popstate', listener);
}

function parse(hash: string): Address {
  const [, path = '', search] = /^#\/([^?]*)(\?.*)?$/.exec(hash) ?? [];
  return {
    path: path.split('/').filter(Boolean).map(decode),
    query: Object.fromEntries(new URLSearchParams(search)),
  };
}

/** An id that is pasted into the address may hold a bare percent sign. */
function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
