import { createHash } from 'node:crypto';

export interface TenantKey {
  tenant: string;
  key: string;
}

// The time that a lookup by hash takes tells nothing of the key.
function hash(key: string): string {
  return createHash('sha256').update(key).digest('base64');
}

/** The tenants' secret keys. They can be replaced while the API runs. */
export class Keyring {
  private byHash = new Map<string, TenantKey>();
  private byTenant = new Map<string, string[]>();
  private readonly watchers = new Set<() => void>();

  constructor(keys: TenantKey[]) {
    this.replace(keys);
  }

  replace(keys: TenantKey[]): void {
    this.byHash = new Map(keys.map((entry) => [hash(entry.key), entry]));
    this.byTenant = new Map();
    for (const { tenant, key } of keys) this.byTenant.set(tenant, [...this.keysOf(tenant), key]);
    for (const watcher of this.watchers) watcher();
  }

  find(key: string): TenantKey | undefined {
    return this.byHash.get(hash(key));
  }

  keysOf(tenant: string): string[] {
    return this.byTenant.get(tenant) ?? [];
  }

  /** Calls back when the key is no longer its tenant's. Returns the function that ends the watch. */
  whenRevoked({ tenant, key }: TenantKey, onRevoked: () => void): () => void {
    const watcher = (): void => void (this.keysOf(tenant).includes(key) || onRevoked());
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  }
}
