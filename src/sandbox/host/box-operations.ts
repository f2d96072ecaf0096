// The operations that need nothing but the sandbox itself.
import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { RequestError } from '../../protocol/errors.js';
import {
  MAX_FILE_BYTES,
  type ArgumentsOf,
  type OperationName,
  type ResultOf,
} from '../../protocol/sandbox.js';
import type { SandboxSender } from '../../sdk/sandbox.js';
import type { Box } from '../box/box.js';
import type { Command } from '../box/command.js';
import {
  editFile,
  globFiles,
  grepFiles,
  listFiles,
  readFile,
  refusal,
  writeFile,
} from '../box/files.js';
import { commandPlan, type Plan } from './plan.js';

const PREVIEW_MS = 30_000;

interface Subject {
  box: Box;
  plan: Plan;
  sender?: SandboxSender;
}

export type BoxOperation = Exclude<OperationName, 'snapshot' | 'status' | 'setNetwork' | 'remove'>;

export const BOX_OPERATIONS: {
  [Name in BoxOperation]: (subject: Subject, given: ArgumentsOf<Name>) => Promise<ResultOf<Name>>;
} = {
  async start({ box, plan, sender }, given) {
    await box.start(await commandPlan(plan, sender, given));
    return null;
  },
  async output({ box }, { id, waitMs, maxBytes }) {
    const command = requireCommand(box, id);
    await command.endsWithin(waitMs);
    return command.result(maxBytes);
  },
  async kill({ box }, { id }) {
    await requireCommand(box, id).kill();
    return null;
  },
  read: async ({ box }, { path }) => (await readFile(box, path)).toString('base64'),
  async write({ box }, { path, base64 }) {
    await writeFile(box, path, Buffer.from(base64, 'base64'));
    return null;
  },
  edit: ({ box }, given) => editFile(box, given),
  list: ({ box }, { path }) => listFiles(box, path),
  glob: ({ box }, given) => globFiles(box, given),
  grep: ({ box }, given) => grepFiles(box, given),
  async preview({ box, plan }, given) {
    if (!plan.ports?.includes(given.port))
      throw new RequestError('forbidden', `The agent does not declare the port ${given.port}.`);
    return fetchInside(box, given).catch((error: unknown) => {
      if (error instanceof RequestError) throw error;
      throw new RequestError(
        'preview_failed',
        `Nothing answers on the sandbox's port ${given.port}.`,
      );
    });
  },
};

function requireCommand(box: Box, id: string): Command {
  const command = box.visibleCommands.find(({ record }) => record.id === id);
  if (command) return command;
  throw refusal('The sandbox knows no such command. It may have been suspended or moved since.');
}

async function fetchInside(
  box: Box,
  { port, base64, ...head }: ArgumentsOf<'preview'>,
): Promise<ResultOf<'preview'>> {
  const socket = await box.network.connect(port);
  try {
    const body = Buffer.from(base64, 'base64');
    // Node would not give the length of a DELETE's body.
    const length = body.length > 0 && { 'content-length': body.length };
    const headers = { ...head.headers, ...length, host: `localhost:${port}` };
    const signal = AbortSignal.timeout(PREVIEW_MS);
    const outgoing = request({ ...head, headers, signal, createConnection: () => socket });
    outgoing.on('error', () => {}).end(body);
    const [answer] = (await once(outgoing, 'response')) as [IncomingMessage];
    const chunks: Buffer[] = [];
    let bytes = 0;
    for await (const chunk of answer as AsyncIterable<Buffer>) {
      if ((bytes += chunk.length) > MAX_FILE_BYTES)
        throw new RequestError(
          'preview_failed',
          `The answer is larger than ${MAX_FILE_BYTES} bytes.`,
        );
      chunks.push(chunk);
    }
    return {
      status: answer.statusCode!,
      headers: answer.headers,
      base64: Buffer.concat(chunks).toString('base64'),
    };
  } finally {
    socket.destroy();
  }
}
