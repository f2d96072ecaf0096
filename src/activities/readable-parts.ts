import type { ProviderMetadata, ReasoningUIPart, UIMessage } from 'ai';
import { steeredBy } from '../protocol/data-parts.js';
import {
  asToolPart,
  everturnMetadata,
  hasResult,
  isRelayed,
  type Part,
  type ToolPart,
} from '../protocol/reply.js';
import type { HiddenReasoning } from '../storage/segments.js';

type PartMetadata = Partial<Record<'providerMetadata' | 'callProviderMetadata', ProviderMetadata>>;

const NOT_ANSWERED =
  'The call got no answer before the conversation went on. The tool did not run.';
const DENIED = 'The call was denied. The tool did not run.';

export interface ReadableStep {
  parts: Part[];
  /** The ids of the user messages that the reply took in after it. */
  steered: string[];
}

interface Reading {
  /** The range of parts to read, which must be whole steps. */
  from?: number;
  upTo?: number;
  hidden?: HiddenReasoning[];
  /** The reply's reasoning was not kept, so the ids of what followed it would be refused. */
  lacksReasoning?: boolean;
  /** A provider's call that may go without a result, because that is still to come. */
  isAwaited?: (part: Part) => boolean;
}

/** A reply's parts, cut down to those that a strict provider accepts. */
export function readableSteps(
  reply: UIMessage,
  {
    hidden = [],
    lacksReasoning = false,
    isAwaited,
    from = 0,
    upTo = reply.parts.length,
  }: Reading = {},
): ReadableStep[] {
  const unfinished = new Set(everturnMetadata(reply).unfinishedParts);
  const steps: (ReadableStep & { start: Part[]; resumed: boolean })[] = [];
  for (let index = from; index < upTo; index++) {
    const part = reply.parts[index]!;
    if (part.type === 'step-start' || steps.length === 0) {
      const start = part.type === 'step-start' ? [part] : [];
      steps.push({ start, parts: [], steered: [], resumed: lacksReasoning });
    }
    const step = steps.at(-1)!;
    for (const reasoning of hidden)
      if (reasoning.at === index && part.type !== 'step-start') step.parts.push(reasoning.part);
    const readable = unfinished.has(index)
      ? unfinishedPart(part)
      : isAwaited?.(part)
        ? part
        : finishedPart(part);
    if (readable && !isRelayed(reply, part)) step.parts.push(readable);
    step.steered.push(...steeredBy(part));
    step.resumed ||= unfinished.has(index);
  }
  return steps.map(({ start, parts, steered, resumed }) => {
    // Providers refuse reasoning that leads to nothing.
    const content = parts.slice(0, parts.findLastIndex(({ type }) => type !== 'reasoning') + 1);
    return { parts: [...start, ...(resumed ? pieced(content) : content)], steered };
  });
}

/** Makes one message of a step that several model calls have written. */
function pieced(parts: Part[]): Part[] {
  // OpenAI takes a response's items by their ids only all together, and a repeat has been left out.
  const free = parts.flatMap((part) => {
    const field = asToolPart(part) ? 'callProviderMetadata' : 'providerMetadata';
    const metadata = Object.entries((part as PartMetadata)[field] ?? {});
    if (!metadata.some(([, fields]) => 'itemId' in fields)) return [part];
    if (part.type === 'reasoning' || asToolPart(part)?.providerExecuted) return [];
    const withoutIds = metadata.map(([provider, { itemId, ...rest }]) => [provider, rest] as const);
    return [{ ...part, [field]: Object.fromEntries(withoutIds) }];
  });
  // Signed reasoning must open its message, also when it came after a cut.
  return [...free.filter(isSigned), ...free.filter((part) => !isSigned(part))];
}

/** Only what the user saw survives a cut. The provider has not kept the items that ids name. */
function unfinishedPart(part: Part): Part | undefined {
  if (part.type === 'text' && part.text.trim()) return { type: 'text', text: part.text };
  if (part.type === 'file') return { type: 'file', mediaType: part.mediaType, url: part.url };
  return undefined;
}

function finishedPart(part: Part): Part | undefined {
  if (part.type === 'text') return part.text.trim() ? part : undefined;
  if (part.type === 'reasoning') return wholeReasoning(part);
  if (part.type === 'file') return part;
  const tool = asToolPart(part);
  return tool && (withResult(tool) as Part | undefined);
}

function wholeReasoning(part: ReasoningUIPart): ReasoningUIPart {
  const { everturn, ...providerMetadata } = part.providerMetadata ?? {};
  if (typeof everturn?.repeated !== 'string') return part;
  return { ...part, text: everturn.repeated + part.text, providerMetadata };
}

function withResult({ approval, ...part }: ToolPart): ToolPart | undefined {
  // The provider reads the decision on its own tool.
  if (part.providerExecuted && approval?.approved !== undefined) return { ...part, approval };
  if (!hasResult(part)) {
    return part.providerExecuted
      ? undefined
      : { ...part, state: 'output-error', errorText: NOT_ANSWERED };
  }
  if (part.state === 'output-denied') {
    const reason = approval?.reason ? ` Reason: ${approval.reason}` : '';
    return { ...part, state: 'output-error', errorText: DENIED + reason };
  }
  if (part.state !== 'output-error') return part;
  // Input that did not parse is text, and providers want an object. The error quotes it.
  const input = part.input ?? part.rawInput;
  return {
    ...part,
    input: typeof input === 'object' && input !== null && !Array.isArray(input) ? input : {},
  };
}

function isSigned(part: Part): boolean {
  if (part.type !== 'reasoning') return false;
  return Object.values(part.providerMetadata ?? {}).some(
    (fields) => 'signature' in fields || 'redactedData' in fields,
  );
}
