import { isIPv6 } from 'node:net';

export interface Welcome {
  host: string;
  port: number;
  secretKey: string;
  agentId: string;
  temporalUiUrl: string | undefined;
}

/** What `everturn dev` prints once it is ready. */
export function welcomeText({ host, port, secretKey, agentId, temporalUiUrl }: Welcome): string {
  const origin = `http://${reachableHost(host)}:${port}`;
  // With no message id the server makes one up, so every paste is a new message and not a replay.
  const body = {
    id: `curl-${agentId}`,
    messages: [{ role: 'user', parts: [{ type: 'text', text: 'What time is it in Tokyo?' }] }],
  };
  const behindProxy = ['http_proxy', 'all_proxy', 'ALL_PROXY'].some((name) => process.env[name]);
  const curl = [
    ...['curl', '-sSN', ...(behindProxy ? ['--noproxy', '*'] : [])],
    `${origin}/v1/ai-sdk/agents/${encodeURIComponent(agentId)}/chats`,
    ...['-H', `Authorization: Bearer ${secretKey}`],
    ...['-H', 'Content-Type: application/json'],
    ...['-d', JSON.stringify(body)],
  ];
  return [
    '',
    'Everturn is ready. Ctrl-C stops it.',
    '',
    // A browser never sends the fragment, so the key stays out of request logs.
    `  Chat page        ${origin}/#key=${encodeURIComponent(secretKey)}`,
    ...(temporalUiUrl ? [`  Temporal Web UI  ${temporalUiUrl}`] : []),
    '',
    'Or chat from another terminal:',
    '',
    `  ${curl.map(quoteForShell).join(' ')}`,
    '',
  ].join('\n');
}

function reachableHost(host: string): string {
  if (host === '0.0.0.0' || host === '::') return '127.0.0.1';
  return isIPv6(host) ? `[${host}]` : host;
}

function quoteForShell(word: string): string {
  if (/^[\w./:-]+$/.test(word)) return word;
  if (process.platform === 'win32') return `"${word.replaceAll('"', '\\"')}"`;
  return `'${word.replaceAll("'", `'\\''`)}'`;
}
