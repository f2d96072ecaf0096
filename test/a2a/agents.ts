import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { a2aTool, defineAgent, type A2aToolSettings } from 'everturn';

const { PROVIDER_URL, REMOTE_URL, REMOTE_TOKEN } = process.env as Record<string, string>;
const provider = createOpenAICompatible({
  name: 'scripted',
  baseURL: PROVIDER_URL!,
  apiKey: 'key',
});

const remote = (settings: Partial<A2aToolSettings> = {}) =>
  a2aTool({
    endpoint: REMOTE_URL!,
    auth: { bearer: REMOTE_TOKEN! },
    pollInterval: 50,
    ...settings,
  });

const tools = {
  ask: remote(),
  rest: remote({ agentId: 'rest', auth: { header: 'X-Api-Key', value: REMOTE_TOKEN! } }),
  old: remote({ endpoint: `${REMOTE_URL}/agents/old/.well-known/agent-card.json` }),
  byRpcUrl: remote({
    endpoint: `${REMOTE_URL}/rpc`,
    auth: async () => ({ bearer: REMOTE_TOKEN! }),
  }),
  wrongKey: remote({ auth: { bearer: 'a-wrong-secret' } }),
  // It never gets as far as keeping a card.
  misled: remote({ auth: { header: 'X-Api-Key', value: REMOTE_TOKEN! } }),
  hasty: remote({ timeout: 300 }),
  patient: remote({ pollInterval: '1h', label: 'Asking the remote agent' }),
};

export default defineAgent({
  id: 'caller',
  model: provider('scripted'),
  tools,
  toolPolicies: Object.fromEntries(
    Object.keys(tools).map((name) => [name, { retry: { initialDelayMs: 20 } }]),
  ),
});
