import { z } from 'zod';
import { okSchema } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import {
  commandResultSchema,
  execRequestSchema,
  execute,
  outputOf,
  fileListSchema,
  MAX_FILE_BYTES,
  networkSchema,
  pathSchema,
  portSchema,
  previewSchema,
  sandboxStatusSchema,
  type CallSandbox,
} from '../../protocol/sandbox.js';
import { claimsJsonOf } from '../access/caller.js';
import { signPreviewPass } from '../access/tokens.js';
import { readBytes } from '../body.js';
import type { ApiContext } from '../context.js';
import type { AgentDirectory } from '../input/agent-directory.js';
import { PREVIEWS } from '../preview.js';
import { publicUrlOf } from '../public-url.js';
import { route, type Call, type Route } from '../route.js';
import { sandboxOf } from '../sandboxes.js';
import { closedError, requireSession, SESSION } from '../sessions.js';

const SANDBOX = `${SESSION}/sandbox`;
const PREVIEW_LIFE_MS = 60 * 60_000;

const fileQuerySchema = z.object({ path: pathSchema.describe('Relative to the workspace') });

export function sandboxRoutes(context: ApiContext, agents: AgentDirectory): Route[] {
  const { db } = context.services;
  async function sandbox(
    call: Pick<Call, 'caller' | 'param'>,
    use?: 'change',
  ): Promise<CallSandbox> {
    const session = await requireSession(db, call);
    if (use && session.closedAt) throw closedError(session);
    return sandboxOf(context, agents, session, claimsJsonOf(call.caller));
  }

  return [
    route({
      method: 'get',
      path: SANDBOX,
      name: 'getSandbox',
      summary: "The sandbox's state and commands. It does not wake it.",
      access: ['read'],
      responses: { 200: sandboxStatusSchema },
      handle: async (call) => (await sandbox(call))('status', {}),
    }),
    route({
      method: 'delete',
      path: SANDBOX,
      name: 'deleteSandbox',
      summary: "Removes it with its snapshots, also a project's. The next use begins a new one.",
      access: 'key',
      responses: { 200: okSchema },
      async handle(call) {
        await (
          await sandbox(call)
        )('remove', {});
        return { ok: true };
      },
    }),
    route({
      method: 'get',
      path: `${SANDBOX}/files`,
      name: 'listSandboxFiles',
      summary: 'The entries of a folder',
      access: ['read'],
      query: z.object({ path: pathSchema.default('.') }),
      responses: { 200: fileListSchema },
      handle: async (call) => (await sandbox(call))('list', call.query()),
    }),
    route({
      method: 'get',
      path: `${SANDBOX}/file`,
      name: 'downloadSandboxFile',
      summary: "A file's bytes",
      access: ['read'],
      query: fileQuerySchema,
      responses: { 200: 'bytes' },
      async handle(call) {
        const base64 = await (await sandbox(call))('read', call.query());
        call.res.attachment(call.query().path).type('application/octet-stream');
        call.res.send(Buffer.from(base64, 'base64'));
      },
    }),
    route({
      method: 'put',
      path: `${SANDBOX}/file`,
      name: 'uploadSandboxFile',
      summary: 'Writes the body to a file',
      access: ['write'],
      query: fileQuerySchema,
      responses: { 200: okSchema },
      async handle(call) {
        const ask = await sandbox(call, 'change');
        const { path } = call.query();
        const content = await readBytes(call.req, call.res, { bytes: MAX_FILE_BYTES, exact: true });
        await ask('write', { path, base64: content.toString('base64') });
        return { ok: true };
      },
    }),
    route({
      method: 'post',
      path: `${SANDBOX}/exec`,
      name: 'execInSandbox',
      summary: 'Runs a command. Hanging up kills it, unless it runs in the background.',
      access: 'key',
      body: execRequestSchema,
      responses: { 200: commandResultSchema },
      async handle(call) {
        const hungUp = new AbortController();
        call.res.on('close', () => hungUp.abort());
        const ask = await sandbox(call, 'change');
        return execute(ask, await call.body(), { signal: hungUp.signal });
      },
    }),
    route({
      method: 'get',
      path: `${SANDBOX}/commands/:command`,
      name: 'getSandboxCommand',
      summary: "A command's state, and its output so far",
      access: 'key',
      responses: { 200: commandResultSchema },
      handle: async (call) => outputOf(await sandbox(call), call.param('command')),
    }),
    route({
      method: 'delete',
      path: `${SANDBOX}/commands/:command`,
      name: 'killSandboxCommand',
      summary: 'Kills a command, and gives its output',
      access: 'key',
      responses: { 200: commandResultSchema },
      async handle(call) {
        const [ask, id] = [await sandbox(call), call.param('command')];
        await ask('kill', { id });
        return outputOf(ask, id);
      },
    }),
    route({
      method: 'put',
      path: `${SANDBOX}/network`,
      name: 'setSandboxNetwork',
      summary: 'Changes the network policy, also for running commands',
      access: 'key',
      body: z.object({ network: networkSchema }),
      responses: { 200: okSchema },
      async handle(call) {
        await (
          await sandbox(call)
        )('setNetwork', await call.body());
        return { ok: true };
      },
    }),
    route({
      method: 'post',
      path: `${SANDBOX}/previews`,
      name: 'previewSandboxPort',
      summary: 'An address that reaches a declared port for up to an hour, with no credential',
      access: ['read', 'write'],
      body: z.object({ port: portSchema }),
      responses: { 200: previewSchema },
      async handle(call) {
        const { ports } = await (await sandbox(call))('status', {});
        const { port } = await call.body();
        if (!ports.includes(port))
          throw new RequestError(
            'invalid_request',
            "port: is not among the agent's `sandbox.ports`",
          );
        const { sessionId } = await requireSession(db, call);
        const endsAt = Math.min(
          Date.now() + PREVIEW_LIFE_MS,
          call.caller.token?.expiresAtMs ?? Infinity,
        );
        const pass = await signPreviewPass(call.caller, { sessionId, port }, endsAt);
        return {
          url: `${publicUrlOf(context.settings, call.req)}${PREVIEWS}/${pass}/`,
          expiresAt: new Date(endsAt).toISOString(),
        };
      },
    }),
  ];
}
