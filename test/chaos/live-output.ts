import type { UIMessageChunk } from 'ai';

/** What a chunk shows of a running command's stdout. */
export function liveOutputIn(chunk: UIMessageChunk) {
  if (chunk.type !== 'data-everturn-output') return '';
  const { stream, text } = chunk.data as { stream: string; text: string };
  return stream === 'stdout' ? text : '';
}
