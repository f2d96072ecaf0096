function pathBelow(base: string, segments: (string | number)[]): string {
  return [base, ...segments.map(encodeURIComponent)].join('/');
}

export const OVERVIEW = '/api/v1/overview/sessions';
export const AGENTS = '/api/v1/agents';
export const WORKERS = '/api/v1/workers';

export const rowPath = (id: string): string => pathBelow(OVERVIEW, [id]);

export const agentPath = (id: string): string => pathBelow(AGENTS, [id]);

export const promptPath = (id: string): string => pathBelow('/api/v1/prompts', [id]);

export const sessionPath = (...segments: (string | number)[]): string =>
  pathBelow('/api/v1/sessions', segments);

export const threadPath = (...segments: string[]): string =>
  pathBelow('/v1/ai-sdk/threads', segments);

export const stopPath = (agentId: string, sessionId: string): string =>
  pathBelow('/v1/ai-sdk/agents', [agentId, 'chats', sessionId, 'stop']);

export const logPath = (sessionId: string, log: 'in' | 'out'): string =>
  pathBelow('/realtime/v1/sessions', [sessionId, log]);
