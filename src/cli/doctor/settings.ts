import { errorText } from '../../protocol/errors.js';
import { readKeysFile } from '../keys.js';
import { readDevSettings } from '../settings.js';
import { reportsOn, type Finding } from './finding.js';

export type Settings = ReturnType<typeof readDevSettings>;

const { ok, fault } = reportsOn('Settings');

/** `settings` is missing when there is a fault in them. */
export function checkSettings(env: NodeJS.ProcessEnv): {
  settings?: Settings;
  findings: Finding[];
} {
  let settings: Settings;
  try {
    settings = readDevSettings(env);
  } catch (error) {
    const fix = 'Correct it in the environment, or in .env if the environment does not set it.';
    const lines = errorText(error).split('\n');
    return { findings: lines.map((line) => fault(line, fix)) };
  }
  try {
    if (settings.keysFile) readKeysFile(settings.keysFile);
  } catch (error) {
    const fix = 'Give it a line tenant=key for each tenant, and let this user read it.';
    return { settings, findings: [fault(errorText(error), fix)] };
  }
  return { settings, findings: [ok('All that are set are valid.')] };
}
