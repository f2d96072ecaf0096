import { SetupError } from '../../protocol/errors.js';
import { hasCode } from '../../sdk/client/errors.js';
import { withApi, type Api } from '../client/api.js';
import type { TargetFlags } from '../client/target.js';
import { print, printJson } from '../print.js';
import { inert } from '../terminal/inert.js';

const SCOPE = /^(read|write):sessions(:.+)?$/;

export interface TokenOptions extends TargetFlags {
  session?: string;
  agent?: string;
  scope?: string[];
  readOnly?: boolean;
  expiresIn: string;
  claims?: object;
  json?: boolean;
}

export function run(options: TokenOptions): Promise<void> {
  if ((options.session === undefined) === (options.scope === undefined))
    throw new SetupError('Give either a session or --scope.');
  const unknown = options.scope?.find((scope) => !SCOPE.test(scope));
  if (unknown !== undefined) {
    throw new SetupError(
      `${JSON.stringify(unknown)} is no scope. They are read:sessions and write:sessions, each with an optional :<id>.`,
    );
  }
  return withApi(options, async (api) => {
    const token = await mint(api, options);
    if (!options.json) return print(inert(token));
    const payload = Buffer.from(token.split('.')[1]!, 'base64url').toString();
    const { scopes, claims = {}, exp } = JSON.parse(payload) as Record<string, unknown>;
    await printJson({ token, scopes, claims, expiresAt: new Date(Number(exp) * 1_000) });
  });
}

async function mint(api: Api, options: TokenOptions): Promise<string> {
  const { session, agent, scope: scopes = [], readOnly, expiresIn, claims } = options;
  if (session === undefined) return api.createToken({ scopes, expiresIn, claims });
  if (agent) return api.chatToken({ agent, chatId: session, readOnly, expiresIn, claims });
  const token = await api.createToken({ session, readOnly, expiresIn, claims });
  await api.sessions.retrieve(session).catch(async (error: unknown) => {
    if (!hasCode(error, 'session_not_found')) throw error;
    const warning = `There is no session ${JSON.stringify(session)} yet, and a token cannot create one. --agent does.`;
    await print(inert(warning), process.stderr);
  });
  return token;
}
