import { open, rm } from 'node:fs/promises';
import { errorText, SetupError } from '../../../protocol/errors.js';
import { about, foreignAnswer, sessionPath, withApi } from '../../client/api.js';
import type { TargetFlags } from '../../client/target.js';
import { print, write } from '../../print.js';
import { inert } from '../../terminal/inert.js';

export interface ExportOptions extends TargetFlags {
  session: string;
  output?: string;
}

export function run({ session, output, ...flags }: ExportOptions): Promise<void> {
  return withApi(flags, async (api) => {
    const path = `${sessionPath(session)}/export`;
    const response = await about(session, api.requests.open({ path }));
    if (!response.headers.get('content-type')?.includes('json')) throw foreignAnswer(response);
    // Piece by piece, as a session may be larger than a string can be.
    async function* pieces(): AsyncGenerator<string> {
      for await (const text of response.body!.pipeThrough(new TextDecoderStream()))
        yield inert(text);
      yield '\n';
    }
    if (output === undefined || output === '-')
      for await (const text of pieces()) await write(text);
    else await save(pieces(), output);
  });
}

async function save(pieces: AsyncIterable<string>, path: string): Promise<void> {
  const file = await open(path, 'wx', 0o600).catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === 'EEXIST' ? 'it exists already' : error.message;
    throw new SetupError(`Cannot write ${path}: ${cause}.`);
  });
  try {
    for await (const text of pieces) await file.appendFile(text);
  } catch (error) {
    // Half an export must not pass for a backup.
    await rm(path, { force: true });
    throw new SetupError(`The export broke off (${errorText(error)}), so ${path} is not written.`);
  } finally {
    await file.close();
  }
  await print(inert(`Wrote ${path}`), process.stderr);
}
