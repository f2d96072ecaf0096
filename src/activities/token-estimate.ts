import type { ModelMessage } from 'ai';

export const CHARS_A_TOKEN = 4;
/** About what providers charge for a picture. A file's length says little. */
const TOKENS_A_FILE = 1_500;
const FILE_TYPES = /^(file|image|media|(file|image)-(data|url))$/;

const known = new WeakMap<ModelMessage, number>();

/** A rough count, for what no provider has counted yet. At least 1. */
export function estimateTokens(messages: ModelMessage[]): number {
  return messages.reduce((sum, message) => sum + tokensOf(message), 0) || 1;
}

function tokensOf(message: ModelMessage): number {
  let tokens = known.get(message);
  if (tokens === undefined) {
    let files = 0;
    const json = withoutFiles(message.content, () => void files++);
    tokens = Math.ceil(json.length / CHARS_A_TOKEN) + files * TOKENS_A_FILE;
    known.set(message, tokens);
  }
  return tokens;
}

/** JSON text with a note in place of each file, and without what only a provider reads. */
export function withoutFiles(value: unknown, onFile?: () => void): string {
  return JSON.stringify(value, (key, field: { type?: unknown; mediaType?: unknown } | null) => {
    if (key === 'providerOptions') return undefined;
    if (typeof field?.type !== 'string' || !FILE_TYPES.test(field.type)) return field;
    // A tool's own result may have such a `type` too.
    if (!('mediaType' in field || 'image' in field)) return field;
    onFile?.();
    return '[a file]';
  });
}
