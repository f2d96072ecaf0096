import { agentListSchema } from '../../protocol/chat-responses.js';
import { mintTokenSchema } from '../../protocol/session-requests.js';
import { signingClaimsSchema, tokenSchema } from '../../protocol/session-responses.js';
import { signToken, tokenTerms } from '../access/tokens.js';
import type { AgentDirectory } from '../input/agent-directory.js';
import { route, type Route } from '../route.js';

/** What concerns no one session: agents and tokens. */
export function installationRoutes(agents: AgentDirectory): Route[] {
  return [
    route({
      method: 'get',
      path: '/api/v1/agents',
      name: 'listAgents',
      summary: 'The agents that workers have registered',
      access: 'key',
      responses: { 200: agentListSchema },
      handle: async ({ caller }) => ({ data: await agents.list(caller.tenant) }),
    }),
    route({
      method: 'post',
      path: '/api/v1/auth/public-tokens',
      name: 'createToken',
      summary: 'A new token',
      access: 'key',
      body: mintTokenSchema,
      responses: { 200: tokenSchema },
      async handle(call) {
        const { scopes, expirationTime = '15m' } = await call.body();
        const terms = tokenTerms({ expirationTime, claims: (await call.rawBody()).claims });
        return { token: await signToken(call.caller, scopes, terms) };
      },
    }),
    route({
      method: 'post',
      path: '/api/v1/auth/jwt/claims',
      name: 'getSigningClaims',
      summary: 'The claims that a token needs when the caller signs it',
      access: 'key',
      responses: { 200: signingClaimsSchema },
      handle: ({ caller }) => ({ sub: caller.tenant, pub: true }),
    }),
  ];
}
