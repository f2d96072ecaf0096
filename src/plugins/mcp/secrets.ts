import type { McpServer } from '../../sdk/plugins.js';

const SECRET_NAME = /key|token|secret|pass|auth|cred|cookie/i;
/** A shorter value would blank out ordinary words. */
const MIN_SECRET_CHARS = 8;

/** A server may quote its credentials in an error, and errors reach the chat and the log. */
export function withoutSecrets(text: string, server: McpServer): string {
  const { headers, env } = server as Partial<Record<'headers' | 'env', Record<string, string>>>;
  return Object.entries({ ...headers, ...env })
    .filter(([name]) => SECRET_NAME.test(name))
    .map(([, value]) => value.replace(/^(Bearer|Basic) +/i, ''))
    .filter((secret) => secret.length >= MIN_SECRET_CHARS)
    .reduce((masked, secret) => masked.replaceAll(secret, '***'), text);
}
