// Which text of a prompt a turn gets: the one that it used first, whatever has changed since.
import { setTimeout as sleep } from 'node:timers/promises';
import { templateFault } from '../../protocol/prompt-template.js';
import type { PromptUse } from '../../protocol/prompts.js';
import type { Prompt } from '../../sdk/define-prompt.js';
import { asOutage } from '../../storage/database.js';
import {
  findOverride,
  findVersion,
  pinPrompt,
  versionOf,
  type PromptedTurn,
} from '../../storage/prompts.js';
import type { Runtime } from '../runtime.js';
import type { TemplateOf } from './render-prompt.js';

const OUTAGE_RETRY_MS = 250;

export function templatesOf(runtime: Runtime, record: PromptedTurn): TemplateOf {
  return async (prompt, signal) => {
    // An author's hook must not fail, nor a tool run again, for an outage that Everturn sits out.
    for (; ; await sleep(OUTAGE_RETRY_MS, undefined, { signal })) {
      try {
        return await templateFor(runtime, record, prompt);
      } catch (error) {
        if (!asOutage(error)) throw error;
      }
    }
  };
}

async function templateFor(
  runtime: Runtime,
  record: PromptedTurn,
  prompt: Prompt,
): Promise<string> {
  const { db, log, taskQueue } = runtime;
  const { id, template, variableNames } = prompt;
  const ref = { tenant: record.tenant, taskQueue, promptId: id };
  const code: PromptUse = { id, version: versionOf(template), source: 'code' };

  async function usable(version: string): Promise<string | undefined> {
    if (version === code.version) return template;
    const text = (await findVersion(db, ref, version))?.template;
    const problem = text === undefined ? 'It is not stored.' : templateFault(text, variableNames);
    if (!problem) return text;
    log.warn(
      { ...ref, version, problem },
      "a prompt's version does not fit this code, and is passed over",
    );
    return undefined;
  }

  const outdated: string[] = [];
  let pinned = record.prompts?.findLast((use) => use.id === id);
  for (;;) {
    if (pinned) {
      const text = await usable(pinned.version);
      if (text !== undefined) return text;
      outdated.push(
        pinned.version,
        ...(record.prompts ?? []).filter((use) => use.id === id).map((use) => use.version),
      );
    }
    const version = (await findOverride(db, ref))?.version;
    const text = version && (await usable(version));
    const wanted: PromptUse = text ? { id, version, source: 'override' } : code;
    pinned = await pinPrompt(db, record, wanted, outdated);
    if (pinned.version === wanted.version) return text || template;
  }
}
