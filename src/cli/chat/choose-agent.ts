import { SetupError } from '../../protocol/errors.js';
import type { Api } from '../client/api.js';

export async function chooseAgent(api: Api, wanted: string | undefined): Promise<string> {
  const ids = (await api.agents()).filter(({ kind }) => kind === 'chat').map(({ id }) => id);
  if (ids.length === 0)
    throw new SetupError(`The API at ${api.url} knows no chat agent. Is a worker running?`);
  const chosen = wanted ?? (await onlyAgent(api, ids));
  if (chosen !== undefined && ids.includes(chosen)) return chosen;
  const fault = wanted === undefined ? 'Name an agent' : `There is no chat agent "${wanted}"`;
  throw new SetupError(`${fault}. There are: ${ids.join(', ')}.`);
}

/** The API remembers an agent that was renamed or removed, so those of live workers come first. */
async function onlyAgent(api: Api, ids: string[]): Promise<string | undefined> {
  if (ids.length === 1) return ids[0];
  const loaded = new Set((await api.workers()).flatMap(({ agents }) => agents));
  const live = ids.filter((id) => loaded.has(id));
  return live.length === 1 ? live[0] : undefined;
}
