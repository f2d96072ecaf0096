import { about, explain, type Api } from '../../client/api.js';
import { print, printJson } from '../../print.js';
import { inert } from '../../terminal/inert.js';

/** One failure does not keep the others from their turn. `act` gives the word for what it did. */
export async function eachSession(
  api: Api,
  { sessions, json }: { sessions: string[]; json?: boolean },
  act: (id: string) => Promise<string>,
): Promise<void> {
  const results: { id: string; result: string; error?: string }[] = [];
  for (const id of new Set(sessions)) {
    try {
      results.push({ id, result: await about(id, act(id)) });
    } catch (error) {
      process.exitCode = 1;
      results.push({ id, result: 'failed', error: explain(error, api.url) });
    }
  }
  // Only now, since a closed pipe ends the command.
  if (json) return printJson(results);
  for (const { id, result, error } of results)
    await print(inert(`${id}: ${error ?? result}`), error ? process.stderr : process.stdout);
}
