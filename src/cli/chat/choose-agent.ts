import { SetupError } from '../../protocol/errors.js';
import type { Api } from '../client/api.js';

export async function chooseAgent(api: Api, wanted: string | undefined): Promise<string> {
  const ids = (await api.agents()).filter(({ kind }) => kind === 'chat').map(({ id }) => id);
  if (ids.length === 0)
    throw new SetupError(`The API at ${api.url} knows no chat agent. Is a worker running?`);
  const chosen = wanted ?? (ids.length === 1 ? ids[0] : undefined);
  if (chosen !== undefined && ids.includes(chosen)) return chosen;
  const fault = wanted === undefined ? 'Name an agent' : `There is no chat agent "${wanted}"`;
  throw new SetupError(`${fault}. There are: ${ids.join(', ')}.`);
}
