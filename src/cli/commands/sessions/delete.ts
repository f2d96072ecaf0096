import { SetupError } from '../../../protocol/errors.js';
import { foreignAnswer, sessionPath, withApi } from '../../client/api.js';
import type { TargetFlags } from '../../client/target.js';
import { oneLine } from '../../terminal/inert.js';
import { Keyboard } from '../../terminal/keyboard.js';
import { eachSession } from './each-session.js';

export interface DeleteOptions extends TargetFlags {
  sessions: string[];
  yes?: boolean;
  json?: boolean;
}

export function run(options: DeleteOptions): Promise<void> {
  if (!options.yes && !(process.stdin.isTTY && process.stderr.isTTY))
    throw new SetupError(
      'A delete cannot be undone. Without a terminal to ask in, it needs --yes.',
    );
  return withApi(options, async (api) => {
    if (!options.yes)
      await confirm(`Delete ${options.sessions.join(', ')} at ${api.url} for good?`);
    await eachSession(api, options, async (id) => {
      // The client's own delete says nothing of a session that is not there.
      const response = await api.requests.open({ method: 'DELETE', path: sessionPath(id) });
      if (response.status === 202) return 'deleting';
      if (response.status === 204) return 'deleted';
      throw foreignAnswer(response);
    });
  });
}

async function confirm(question: string): Promise<void> {
  const keyboard = new Keyboard(process.stderr);
  const answer = await keyboard.answer(`${oneLine(question)} [y/N]`);
  keyboard.close();
  if (!/^y(es)?$/i.test(answer ?? '')) throw new SetupError('Nothing is deleted.');
}
