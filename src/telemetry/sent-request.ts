// A model call as the AI SDK hands it to the provider package, made fit to be kept and shown.
import type { ModelRequest } from '../protocol/timeline.js';
import type { Piece } from '../storage/request-tree.js';

type Fields = Record<string, unknown>;

export interface CallOptions extends Fields {
  prompt: ModelRequest['prompt'];
  tools?: ModelRequest['tools'];
}

/** Providers take the keys of MCP servers and of other providers among their options. */
const SECRET_NAME = /authorization|api_?key|secret|password|credential|token$|^headers$|^byok$/i;
const FILE_TYPE = /^(file|media|reasoning-file|(image|file)-(data|url))$/;

export function sentRequest(
  { provider, modelId }: { provider: string; modelId: string },
  { prompt, tools = [], providerOptions, ...rest }: CallOptions,
): ModelRequest {
  const unsent = { abortSignal: undefined, headers: undefined, includeRawChunks: undefined };
  return {
    provider,
    model: modelId,
    settings: { ...rest, ...unsent, providerOptions: withoutSecrets(providerOptions) },
    tools: tools.map((tool) => ({ ...tool, args: withoutSecrets(tool.args) })),
    prompt: prompt.map((message) => ({ ...message, content: withoutBytes(message.content) })),
  };
}

/** Its JSON text, cut so that most pieces are the same in the next request. */
export function piecesOf({ prompt, tools, ...head }: ModelRequest): Piece[] {
  return [
    JSON.stringify(head).slice(0, -1),
    `,"tools":${JSON.stringify(tools)},"prompt":[`,
    ...prompt.map((message, index) => (index > 0 ? (message as object) : JSON.stringify(message))),
    ']}',
  ];
}

function withoutSecrets(value: unknown): unknown {
  if (value === undefined) return undefined;
  const hide = (name: string, field: unknown): unknown =>
    field !== undefined && SECRET_NAME.test(name) ? '[hidden]' : field;
  return JSON.parse(JSON.stringify(value, hide));
}

function withoutBytes(content: unknown): unknown {
  if (!Array.isArray(content)) return content;
  return (content as Fields[]).map((part) => {
    if (FILE_TYPE.test(String(part.type)))
      return { ...part, data: noteFor(part.data), url: noteFor(part.url, true) };
    const output = part.output as Fields | undefined;
    if (output?.type !== 'content') return part;
    return { ...part, output: { ...output, value: withoutBytes(output.value) } };
  });
}

function noteFor(data: unknown, isUrl = data instanceof URL): unknown {
  if (data instanceof Uint8Array) return `[${data.length} bytes]`;
  if (typeof data === 'string' || data instanceof URL) {
    const text = String(data);
    if (isUrl && !text.startsWith('data:')) return text;
    return `[${Buffer.byteLength(text.slice(text.indexOf(',') + 1), 'base64')} bytes]`;
  }
  if (typeof data !== 'object' || data === null) return data;
  // From version 7 on, the AI SDK wraps it.
  const wrapped = data as Fields;
  return { ...wrapped, data: noteFor(wrapped.data), url: noteFor(wrapped.url, true) };
}
