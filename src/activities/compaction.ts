import type { ModelMessage } from 'ai';
import { COMPACTION_PART, type EverturnData } from '../protocol/data-parts.js';
import type { Compaction, CompactionReason } from '../sdk/compaction.js';
import type { Context } from '../sdk/context.js';
import type { Agent } from '../sdk/define-agent.js';
import type { StepRecord } from '../storage/records.js';
import type { Kept } from './context/hook-runner.js';
import { measuredIn } from './leave.js';
import type { OpenTurn } from './open-turn.js';
import { copyOfPrompt } from './prompt.js';
import { compacted, digestOf, type Conversation } from './step-prompt.js';
import { summarize } from './summarize.js';
import { estimateTokens } from './token-estimate.js';
import { ModelWatch } from './watch/model-watch.js';

function settingsOf({ compaction = {} }: Agent): Compaction {
  return typeof compaction === 'number' ? { thresholdTokens: compaction } : compaction;
}

/** Compacts if the agent wants that now, or the provider has refused the prompt's length. */
export async function compactIfDue(
  turn: OpenTurn,
  agent: Agent,
  conversation: Conversation,
  reason: CompactionReason,
): Promise<Conversation> {
  const { hooks, record } = turn;
  const settings = settingsOf(agent);
  const key = `${reason === 'threshold' ? 'compact' : 'shorten'}-${record.steps.length}`;
  const prompt = compacted(conversation);
  const estimate = estimateTokens(prompt);
  const tokens = calibrated(turn, estimate);

  // It may hold what the app has since redacted.
  if (turn.view.summary && !conversation.summary) await hooks.add('outdated', { summary: null });

  let entry = hooks.find(key);
  if (!entry) {
    if (reason === 'threshold' && !(await isDue(turn, settings, key, tokens, prompt)))
      return conversation;
    const limit = reason === 'threshold' ? (settings.thresholdTokens ?? tokens) : tokens;
    const { keepTokens = Math.min(limit, tokens) / 4 } = settings;
    const keep = Math.min((keepTokens * estimate) / tokens, estimate / 2);
    const covers = cutOf(conversation, keep);
    if (covers === undefined) return conversation;

    const show = (status: EverturnData['everturn-compaction']['status']): void =>
      hooks.around.show({ type: COMPACTION_PART, data: { status }, transient: true });
    const replaced = prompt
      .slice(0, prompt.length - (conversation.messages.length - covers))
      .filter(({ role }) => role !== 'system');
    const write = async (context: Context): Promise<Kept> => {
      const sideCalls: StepRecord[] = [];
      const maxTokens = reason === 'threshold' ? limit : estimate / 2;
      const text: unknown = settings.summarize
        ? await settings.summarize({ messages: copyOfPrompt(replaced) }, context)
        : await summarize(settings.model ?? agent.model!, replaced, {
            maxTokens,
            sideCalls,
            observe: (model) => new ModelWatch(turn, model, 'summary'),
            headers: agent.headers,
            signal: context.signal,
          });
      if (typeof text !== 'string' || !text.trim()) throw new Error('The summary is empty.');
      const summary = { text, covers, digest: digestOf(conversation.messages, covers) };
      return { summary, sideCalls, result: tokens };
    };
    show('started');
    entry = await hooks.once(key, write, { stoppable: true });
    show(entry.failed ? 'failed' : 'finished');
  }

  const { summary, result } = entry;
  if (summary && settings.onCompacted) {
    const event = { summary: summary.text, reason, tokens: result as number };
    await hooks.once(`${key}-done`, async (context) => {
      await settings.onCompacted!(event, context);
    });
  }
  const isNewer = summary && summary.covers > (conversation.summary?.covers ?? 0);
  return isNewer ? { ...conversation, summary } : conversation;
}

async function isDue(
  { hooks, record }: OpenTurn,
  settings: Compaction,
  key: string,
  tokens: number,
  prompt: ModelMessage[],
): Promise<boolean> {
  if (!settings.shouldCompact) return tokens > (settings.thresholdTokens ?? Infinity);
  const ask = async (context: Context): Promise<Kept> => {
    const event = { tokens, messages: copyOfPrompt(prompt), stepNumber: record.steps.length };
    return { result: Boolean(await settings.shouldCompact!(event, context)) };
  };
  return (await hooks.once(`${key}-due`, ask, { stoppable: true })).result === true;
}

/** The provider's last count covers instructions and tools too. What has come since is estimated. */
function calibrated(turn: OpenTurn, estimate: number): number {
  const measured = measuredIn(turn);
  if (!measured) return estimate;
  const grown = estimate - measured.estimate;
  return Math.ceil(
    grown >= 0 ? measured.tokens + grown : (measured.tokens * estimate) / measured.estimate,
  );
}

/**
 * How many messages a new summary stands for: all but the newest `keep` tokens, and never the last
 * question or step. No cut parts a call from its result. Undefined when there is nothing to cut.
 */
export function cutOf({ messages, summary }: Conversation, keep: number): number | undefined {
  const awaited = new Set<string>();
  let cut: number | undefined;
  let kept = 0;
  for (let index = messages.length - 1; index > (summary?.covers ?? 0); index--) {
    const message = messages[index]!;
    kept += estimateTokens([message]);
    if (kept > keep && cut !== undefined) break;
    for (const part of typeof message.content === 'string' ? [] : message.content.toReversed()) {
      if (part.type === 'tool-result') awaited.add(part.toolCallId);
      if (part.type === 'tool-call') awaited.delete(part.toolCallId);
    }
    if (message.role !== 'tool' && awaited.size === 0) cut = index;
  }
  return cut;
}
