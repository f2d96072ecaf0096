// Finds a remote agent's card, which says where and how to talk to it.
import type { AgentCard } from '@a2a-js/sdk';
import type { AgentCardResolver } from '@a2a-js/sdk/client';
import { RemoteFault } from './a2a-http.js';

const CARD_PATH = '/.well-known/agent-card.json';

interface Place {
  url: URL;
  /** A card that is not below the endpoint counts only if it names the endpoint. */
  mustName?: string;
}

export async function findCard(
  resolver: AgentCardResolver,
  endpoint: URL,
  agentId: string | undefined,
): Promise<AgentCard> {
  const places = placesOf(endpoint, agentId);
  let refusal: RemoteFault | undefined;
  for (const { url, mustName } of places) {
    const card = await resolver.resolve(url.href, url.href).catch((error: unknown) => {
      if (!(error instanceof RemoteFault)) return undefined;
      if (error.kind !== 'refused') throw new RemoteFault('away', error.message);
      // Some servers refuse any path that they do not know.
      refusal = error;
      return undefined;
    });
    const interfaces = [card?.supportedInterfaces ?? []]
      .flat()
      .filter((given) => URL.canParse(given?.url))
      .filter((given) => !mustName || `${given.url}/`.startsWith(mustName));
    if (card && interfaces.length > 0)
      return ofAgent({ ...card, supportedInterfaces: interfaces }, agentId);
  }
  const tried = places.map(({ url }) => url.origin + url.pathname).join(' or ');
  // A gateway answers 404 while the server behind it is being replaced.
  throw refusal ?? new RemoteFault('away', `There is no A2A agent card at ${tried}.`);
}

function placesOf(endpoint: URL, agentId: string | undefined): Place[] {
  if (endpoint.pathname.endsWith('.json')) return [{ url: endpoint }];
  const base = endpoint.pathname.replace(/\/+$/, '');
  const below = (path: string): URL =>
    new URL(endpoint.origin + path + CARD_PATH + endpoint.search);
  return [
    ...(agentId ? [{ url: below(`${base}/agents/${encodeURIComponent(agentId)}`) }] : []),
    { url: below(base) },
    ...(base ? [{ url: below(''), mustName: `${endpoint.origin}${base}/` }] : []),
  ];
}

/** One card may stand for several agents, which the protocol calls tenants. */
function ofAgent(card: AgentCard, agentId: string | undefined): AgentCard {
  const tenants = new Set(card.supportedInterfaces.map(({ tenant }) => tenant || ''));
  if (!agentId || tenants.size === 1) return card;
  const own = card.supportedInterfaces.filter(({ tenant }) => tenant === agentId);
  if (own.length > 0) return { ...card, supportedInterfaces: own };
  const known = [...tenants].filter(Boolean).join(', ');
  throw new RemoteFault('refused', `The remote server has no agent "${agentId}", only ${known}.`);
}
