import { RequestError } from '../../protocol/errors.js';
import { normalTemplate, templateFault } from '../../protocol/prompt-template.js';
import {
  overrideRequestSchema,
  promptInfoSchema,
  promptListSchema,
  promptVersionListSchema,
  promptVersionSchema,
  promptVersionsQuerySchema,
  type PromptInfo,
  type PromptVersion,
} from '../../protocol/prompts.js';
import {
  addVersion,
  findOverride,
  findRegistered,
  findVersion,
  listRegistered,
  listVersions,
  removeOverride,
  setVersion,
  type PromptRecord,
  type PromptRef,
} from '../../storage/prompts.js';
import type { ApiContext } from '../context.js';
import { route, type Call, type Route } from '../route.js';

const PROMPTS = '/api/v1/prompts';
const PROMPT = `${PROMPTS}/:prompt`;

/** A prompt as one tenant has it. */
interface Found {
  ref: PromptRef;
  code: PromptRecord;
}

/** The agents' prompts, and the caller's overrides of them. */
export function promptRoutes({ services: { db }, settings }: ApiContext): Route[] {
  const refOf = ({ caller }: Pick<Call, 'caller'>, promptId: string): PromptRef => ({
    tenant: caller.tenant,
    taskQueue: settings.taskQueue,
    promptId,
  });

  async function requirePrompt(call: Pick<Call, 'caller' | 'param'>): Promise<Found> {
    const ref = refOf(call, call.param('prompt'));
    const code = await findRegistered(db, ref);
    if (code) return { ref, code };
    throw new RequestError(
      'prompt_not_found',
      `No worker has registered a prompt ${JSON.stringify(ref.promptId)}.`,
    );
  }

  async function requireVersion(ref: PromptRef, version: string): Promise<PromptVersion> {
    const found = await findVersion(db, ref, version);
    if (found) return found;
    throw new RequestError(
      'prompt_not_found',
      `The prompt "${ref.promptId}" has no version ${JSON.stringify(version)}.`,
    );
  }

  async function infoOf({ ref, code }: Found): Promise<PromptInfo> {
    const { description = null, variables = [], version: codeVersion } = code;
    const override = await findOverride(db, ref);
    const own = override && (await requireVersion(ref, override.version));
    const problem = own ? templateFault(own.template, variables) : undefined;
    const inUse = problem ? null : own;
    const { version, template } = inUse ?? (await requireVersion(ref, codeVersion));
    return {
      ...{ id: ref.promptId, description, variables, version, template, codeVersion },
      source: inUse ? 'override' : 'code',
      override: override && {
        version: override.version,
        setAt: override.setAt.toISOString(),
        problem,
      },
    };
  }

  return [
    route({
      method: 'get',
      path: PROMPTS,
      name: 'listPrompts',
      summary: 'The prompts that workers have registered',
      access: 'key',
      responses: { 200: promptListSchema },
      async handle(call) {
        const all = await listRegistered(db, settings.taskQueue);
        return {
          data: await Promise.all(
            all.map((code) => infoOf({ ref: refOf(call, code.promptId), code })),
          ),
        };
      },
    }),
    route({
      method: 'get',
      path: PROMPT,
      name: 'retrievePrompt',
      summary: 'A prompt, with the text that the next turn gets',
      access: 'key',
      responses: { 200: promptInfoSchema },
      handle: async (call) => infoOf(await requirePrompt(call)),
    }),
    route({
      method: 'get',
      path: `${PROMPT}/versions`,
      name: 'listPromptVersions',
      summary: 'Each text that the prompt has had, the newest first',
      access: 'key',
      query: promptVersionsQuerySchema,
      responses: { 200: promptVersionListSchema },
      async handle(call) {
        const { ref } = await requirePrompt(call);
        const { limit, before } = call.query();
        if (before) await requireVersion(ref, before);
        const all = await listVersions(db, ref);
        const older = all.slice(before ? all.indexOf(before) + 1 : 0);
        return {
          data: await Promise.all(older.slice(0, limit).map((one) => requireVersion(ref, one))),
          nextCursor: older.length > limit ? older[limit - 1] : undefined,
        };
      },
    }),
    route({
      method: 'get',
      path: `${PROMPT}/versions/:version`,
      name: 'retrievePromptVersion',
      summary: 'One text of the prompt',
      access: 'key',
      responses: { 200: promptVersionSchema },
      handle: async (call) =>
        requireVersion((await requirePrompt(call)).ref, call.param('version')),
    }),
    route({
      method: 'put',
      path: `${PROMPT}/override`,
      name: 'overridePrompt',
      summary: "Gives this tenant's next turns a new text, or an earlier version",
      access: 'key',
      body: overrideRequestSchema,
      responses: { 200: promptInfoSchema },
      async handle(call) {
        const { ref, code } = await requirePrompt(call);
        const { template = '', version, note } = await call.body();
        const text = version
          ? (await requireVersion(ref, version)).template
          : normalTemplate(template);
        const fault = templateFault(text, code.variables ?? []);
        if (fault)
          throw new RequestError(
            'invalid_request',
            `${version ? 'version' : 'template'}: ${fault}`,
          );
        await setVersion(db, ref, { version: version ?? (await addVersion(db, ref, text, note)) });
        return infoOf({ ref, code });
      },
    }),
    route({
      method: 'delete',
      path: `${PROMPT}/override`,
      name: 'removePromptOverride',
      summary: "Goes back to the code's text",
      access: 'key',
      responses: { 200: promptInfoSchema },
      async handle(call) {
        const found = await requirePrompt(call);
        await removeOverride(db, found.ref);
        return infoOf(found);
      },
    }),
  ];
}
