import type { ReasoningUIPart, UIMessage } from 'ai';
import {
  asToolPart,
  everturnMetadata,
  hasResult,
  type Part,
  type ToolPart,
} from '../protocol/reply.js';

const NOT_ANSWERED =
  'The call got no answer before the conversation went on. The tool did not run.';

/** A reply's parts, cut down to those that a strict provider accepts. */
export function readableParts(reply: UIMessage): Part[] {
  const unfinished = new Set(everturnMetadata(reply).unfinishedParts);
  const steps: { parts: Part[]; resumed: boolean }[] = [];
  for (const [index, part] of reply.parts.entries()) {
    if (part.type === 'step-start' || steps.length === 0) steps.push({ parts: [], resumed: false });
    const step = steps.at(-1)!;
    const readable = unfinished.has(index) ? unfinishedPart(part) : finishedPart(part);
    if (readable) step.parts.push(readable);
    step.resumed ||= unfinished.has(index);
  }
  return steps.flatMap(({ parts, resumed }) => {
    // Providers refuse reasoning that leads to nothing.
    const content = parts.slice(0, parts.findLastIndex(({ type }) => type !== 'reasoning') + 1);
    // Signed reasoning must open its message, also when it came after a cut.
    const ordered = resumed
      ? [...content.filter(isSigned), ...content.filter((part) => !isSigned(part))]
      : content;
    return [{ type: 'step-start' } as const, ...ordered];
  });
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
  if (!hasResult(part)) {
    return part.providerExecuted
      ? undefined
      : { ...part, state: 'output-error', errorText: NOT_ANSWERED };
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
