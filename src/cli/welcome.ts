import { isIPv6 } from 'node:net';
import { everturnLine } from './everturn-line.js';
import { shellLine } from './terminal/format.js';

export interface Welcome {
  origin: string;
  secretKey: string;
  agentId: string;
  temporalUiUrl: string | undefined;
}

/** What `everturn dev` prints once it is ready. */
export function welcomeText({ origin, secretKey, agentId, temporalUiUrl }: Welcome): string {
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
    'Everturn is ready, and reloads your agents when you save. Ctrl-C stops it.',
    '',
    // A browser never sends the fragment, so the key stays out of request logs.
    `  Dashboard        ${origin}/#key=${encodeURIComponent(secretKey)}`,
    ...(temporalUiUrl ? [`  Temporal Web UI  ${temporalUiUrl}`] : []),
    '',
    'Or chat from another terminal:',
    '',
    `  ${everturnLine(['chat', agentId])}`,
    `  ${shellLine(curl)}`,
    '',
  ].join('\n');
}

export function originOf(host: string, port: number): string {
  return `http://${reachableHost(host)}:${port}`;
}

function reachableHost(host: string): string {
  if (host === '0.0.0.0' || host === '::') return '127.0.0.1';
  return isIPv6(host) ? `[${host}]` : host;
}
