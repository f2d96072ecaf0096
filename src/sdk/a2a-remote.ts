// A remote A2A agent, through the client of @a2a-js/sdk.
import type * as Protocol from '@a2a-js/sdk';
import type * as Clients from '@a2a-js/sdk/client';
import { errorText } from '../protocol/errors.js';
import { findCard } from './a2a-card.js';
import { otherOrigin, RemoteFault, remoteFetch } from './a2a-http.js';
import { credentialOf, type A2aInput, type A2aToolSettings } from './a2a-settings.js';
import type { Context } from './context.js';
import { FinalError } from './tool-errors.js';

const ANSWER_MS = 30_000;
/** An agent that answers with a message, and not with a task, does all its work first. */
const SEND_MS = 300_000;
const CARD_LIFE_MS = 300_000;
/** Of the protocol's errors, those that may be gone at the next try. */
const PASSING = /^(INTERNAL_ERROR|INVALID_AGENT_RESPONSE)$/;

export const A2A_PACKAGE_MISSING =
  'A remote A2A agent needs the package @a2a-js/sdk. Run `npm install @a2a-js/sdk`.';

/** The comments keep bundlers from looking for a package that most apps do not have. */
export async function loadA2aSdk(): Promise<typeof Protocol & typeof Clients> {
  try {
    return {
      ...(await import(/* webpackIgnore: true */ '@a2a-js/sdk')),
      ...(await import(/* webpackIgnore: true */ '@a2a-js/sdk/client')),
    };
  } catch (cause) {
    throw new FinalError(A2A_PACKAGE_MISSING, { cause });
  }
}

/** Its methods throw a `RemoteFault` when the remote side is to blame. */
export class RemoteAgent {
  private readonly endpoint: URL;
  private known?: { card: Protocol.AgentCard; until: number };

  constructor(private readonly settings: Pick<A2aToolSettings, 'endpoint' | 'agentId' | 'auth'>) {
    this.endpoint = new URL(settings.endpoint);
  }

  /** A stop does not abort it: only its answer tells which task there is to cancel. */
  async send(
    { prompt, taskId, contextId }: A2aInput,
    context: Context,
  ): Promise<Protocol.Task | Protocol.Message> {
    const { SendMessageRequest } = await loadA2aSdk();
    const messageId = await uuidOf(context.idempotencyKey);
    const request = SendMessageRequest.fromJSON({
      message: { messageId, role: 'ROLE_USER', parts: [{ text: prompt }], taskId, contextId },
      configuration: { returnImmediately: true },
    });
    return this.call(context, SEND_MS, (client) => {
      context.signal.throwIfAborted();
      return client.sendMessage(request);
    });
  }

  getTask(id: string, context: Context): Promise<Protocol.Task> {
    return this.call(context, ANSWER_MS, (client) => client.getTask({ tenant: '', id }));
  }

  /** A task that has ended, or is gone, is no error. */
  async cancel(id: string, context: Context): Promise<void> {
    await this.call(context, ANSWER_MS, (client) =>
      client.cancelTask({ tenant: '', id, metadata: undefined }).catch((error: unknown) => {
        if (!/^TASK_NOT_(FOUND|CANCELABLE)$/.test(reasonOf(error) ?? '')) throw error;
      }),
    );
  }

  private async call<Result>(
    context: Context,
    limitMs: number,
    operation: (client: Clients.Client) => Promise<Result>,
  ): Promise<Result> {
    const sdk = await loadA2aSdk();
    const { auth } = this.settings;
    const credential =
      auth && credentialOf(typeof auth === 'function' ? await auth(context) : auth);
    const optionsFor = (
      ms: number,
    ): { fetchImpl: typeof fetch; legacyCompat: { enabled: true } } => ({
      fetchImpl: remoteFetch(this.endpoint.origin, credential, AbortSignal.timeout(ms)),
      legacyCompat: { enabled: true },
    });
    try {
      const card = await this.card(new sdk.DefaultAgentCardResolver(optionsFor(ANSWER_MS)));
      const options = optionsFor(limitMs);
      const transports = [
        new sdk.JsonRpcTransportFactory(options),
        new sdk.RestTransportFactory(options),
      ];
      return await operation(await new sdk.ClientFactory({ transports }).createFromAgentCard(card));
    } catch (error) {
      this.known = undefined;
      if (error instanceof RemoteFault) throw error;
      // An error page may repeat the request's headers.
      const text = credential
        ? errorText(error).replaceAll(credential.secret, '***')
        : errorText(error);
      throw new RemoteFault(
        PASSING.test(reasonOf(error) ?? 'INTERNAL_ERROR') ? 'unknown' : 'refused',
        `The remote agent has answered with an error (${text.slice(0, 500)}).`,
      );
    }
  }

  private async card(resolver: Clients.AgentCardResolver): Promise<Protocol.AgentCard> {
    if (this.known && Date.now() < this.known.until) return this.known.card;
    const { origin } = this.endpoint;
    const found = await findCard(resolver, this.endpoint, this.settings.agentId);
    const spoken = found.supportedInterfaces.filter(({ protocolBinding }) =>
      /^(JSONRPC|HTTP\+JSON)$/i.test(protocolBinding),
    );
    if (!spoken[0])
      throw new RemoteFault('refused', 'The remote agent offers neither JSON-RPC nor HTTP+JSON.');
    const usable = spoken.filter(
      ({ url }) => !this.settings.auth || new URL(url).origin === origin,
    );
    if (!usable[0]) throw otherOrigin(new URL(spoken[0].url), origin);
    const card = { ...found, supportedInterfaces: usable };
    this.known = { card, until: Date.now() + CARD_LIFE_MS };
    return card;
  }
}

function reasonOf(error: unknown): string | undefined {
  return (error as { reason?: string } | undefined)?.reason;
}

/** Some servers take only a UUID, and none needs to learn the session's id. */
async function uuidOf(key: string): Promise<string> {
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(key));
  const hex = Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, '0'));
  return hex.join('').replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}
