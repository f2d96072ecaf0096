// The `handover` record, whose reply comes as the AI SDK's model messages.
import type { ProviderMetadata, UIMessage } from 'ai';
import { z } from 'zod';
import { idSchema } from './fields.js';

type Part = UIMessage['parts'][number];

const common = { providerOptions: z.record(z.string(), z.record(z.string(), z.json())).optional() };
const call = { ...common, toolCallId: z.string().min(1), toolName: z.string().min(1) };

const partSchema = z.discriminatedUnion('type', [
  z.object({ ...common, type: z.literal(['text', 'reasoning']), text: z.string() }),
  z.object({ ...common, type: z.literal('file'), data: z.string(), mediaType: z.string() }),
  z.object({
    ...call,
    type: z.literal('tool-call'),
    input: z.unknown(),
    providerExecuted: z.boolean().optional(),
  }),
  z.object({
    ...call,
    type: z.literal('tool-result'),
    output: z.object({ type: z.string(), value: z.unknown().optional() }),
  }),
  // The sender approves each call so that its own loop would run it. Here the agent decides.
  z.object({ type: z.literal(['tool-approval-request', 'tool-approval-response']) }),
]);

export const handoverSchema = z.object({
  partialAssistantMessage: z.array(
    z.object({
      role: z.enum(['assistant', 'tool']),
      content: z.preprocess(
        (content) => (typeof content === 'string' ? [{ type: 'text', text: content }] : content),
        z.array(partSchema),
      ),
    }),
  ),
  messageId: idSchema.nullish(),
  isFinal: z.boolean().nullish(),
});

export function replyParts(
  messages: z.output<typeof handoverSchema>['partialAssistantMessage'],
): Part[] {
  const parts: Part[] = [];
  for (const { role, content } of messages) {
    if (role === 'assistant') parts.push({ type: 'step-start' });
    for (const part of content) {
      const providerMetadata = ('providerOptions' in part ? part.providerOptions : undefined) as
        ProviderMetadata | undefined;
      if (part.type === 'text' || part.type === 'reasoning') {
        parts.push({ type: part.type, text: part.text, state: 'done', providerMetadata });
      } else if (part.type === 'file') {
        const { data, mediaType } = part;
        const url = URL.canParse(data) ? data : `data:${mediaType};base64,${data}`;
        parts.push({ type: 'file', mediaType, url, providerMetadata });
      } else if (part.type === 'tool-call') {
        parts.push({
          type: `tool-${part.toolName}`,
          toolCallId: part.toolCallId,
          state: 'input-available',
          input: part.input ?? {},
          providerExecuted: part.providerExecuted,
          callProviderMetadata: providerMetadata,
        });
      } else if (part.type === 'tool-result') {
        const asked = parts.findLast(
          (one) => 'toolCallId' in one && one.toolCallId === part.toolCallId,
        );
        if (asked) Object.assign(asked, resultOf(part.output));
      }
    }
  }
  return parts;
}

function resultOf({ type, value = null }: { type: string; value?: unknown }): object {
  if (['text', 'json', 'content'].includes(type))
    return { state: 'output-available', output: value };
  const errorText = typeof value === 'string' ? value : JSON.stringify(value ?? type);
  return { state: 'output-error', errorText };
}
