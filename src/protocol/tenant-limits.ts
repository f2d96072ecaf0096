const ENTRY = /^\s*(\w[\w.-]{0,63})\s*=\s*(\d{1,9})\s*$/;

/** Reads `acme=50, trial=2`. Undefined for any other form, and when a tenant comes twice. */
export function parseTenantLimits(text: string): Map<string, number> | undefined {
  const limits = new Map<string, number>();
  for (const entry of text.split(',').filter((one) => one.trim())) {
    const [, tenant, limit] = ENTRY.exec(entry) ?? [];
    if (!tenant || limits.has(tenant)) return undefined;
    limits.set(tenant, Number(limit));
  }
  return limits;
}
