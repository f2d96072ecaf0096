const STORAGE_NAME = 'everturn.key';

/** Stands in for localStorage, until the next reload, in a browser that blocks site data. */
let keyInMemory: string | null = null;

export function readKey(): string | null {
  try {
    return localStorage.getItem(STORAGE_NAME) ?? keyInMemory;
  } catch {
    return keyInMemory;
  }
}

export function storeKey(key: string | null): void {
  try {
    if (key === null) localStorage.removeItem(STORAGE_NAME);
    else localStorage.setItem(STORAGE_NAME, key);
    keyInMemory = null;
  } catch {
    keyInMemory = key;
  }
}

/** `fetch` throws on other characters in a header, which would look like a network fault. */
export function isSendableKey(key: string): boolean {
  return /^[\x20-\x7e\xa0-\xff]+$/.test(key);
}

/** Moves the key of a `#key=…` address into storage, out of sight of screenshots and bookmarks. */
export function takeKeyFromAddress(): void {
  // A page's own settings may hold a `key` too.
  if (location.hash.startsWith('#/')) return;
  const key = new URLSearchParams(location.hash.slice(1)).get('key');
  if (key === null) return;
  history.replaceState(null, '', location.pathname + location.search);
  if (isSendableKey(key)) storeKey(key);
}
