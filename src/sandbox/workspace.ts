// `context.sandbox`, on top of calls to the sandbox's host.
import { parseField } from '../protocol/fields.js';
import {
  execRequestSchema,
  execute,
  networkSchema,
  outputOf,
  pathSchema,
  type CallSandbox,
} from '../protocol/sandbox.js';
import type { Sandbox } from '../sdk/sandbox.js';
import { SANDBOX_CALLS } from '../sdk/sandbox-tools.js';

/** The signal kills a command that is being waited for. */
export function sandboxOver(call: CallSandbox, signal?: AbortSignal): Sandbox {
  const checked = (path: string): string => parseField(pathSchema, path, 'path');
  const readBytes = async (path: string): Promise<Buffer> =>
    Buffer.from(await call('read', { path: checked(path) }), 'base64');
  const sandbox: Sandbox = {
    exec: async (command, options) =>
      execute(call, parseField(execRequestSchema, { ...options, command }), { signal }),
    readBytes,
    read: async (path) => (await readBytes(path)).toString(),
    async write(path, content) {
      await call('write', { path: checked(path), base64: Buffer.from(content).toString('base64') });
    },
    list: async (path = '.') => (await call('list', { path: checked(path) })).data,
    output: (id) => outputOf(call, id),
    kill: async (id) => void (await call('kill', { id })),
    snapshot: async () => void (await call('snapshot', {})),
    status: () => call('status', {}),
    async setNetwork(policy) {
      await call('setNetwork', { network: parseField(networkSchema, policy, 'policy') });
    },
  };
  return Object.assign(sandbox, { [SANDBOX_CALLS]: call });
}
