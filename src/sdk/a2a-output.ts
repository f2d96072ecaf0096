// What a remote agent's task or message means for the tool call.
import type { Message, Part, Task } from '@a2a-js/sdk';
import type { A2aFile, A2aOutput } from './a2a-settings.js';
import { FinalError } from './tool-errors.js';

// The numbers of the protocol's enums, which cannot be imported until the package is loaded.
const STATES: Record<number, A2aOutput['state'] | 'failed' | 'cancelled' | 'rejected'> = {
  3: 'completed',
  4: 'failed',
  5: 'cancelled',
  6: 'input-required',
  7: 'rejected',
  8: 'auth-required',
};
const AGENT_ROLE: number = 2;

export interface Progress {
  /** The remote agent is still at work. */
  isOpen: boolean;
  /** Tells one request for input from the next. */
  question?: string;
}

export function progressOf({ status }: Task): Progress {
  const state = STATES[status?.state ?? 0];
  const question =
    state?.endsWith('-required') && (status?.message?.messageId || status?.timestamp);
  return { isOpen: state === undefined, question: question || undefined };
}

/** Of a direct answer, or of a task that is not open. */
export function outputOf(result: Task | Message): A2aOutput {
  const contextId = result.contextId || undefined;
  if ('messageId' in result) return { state: 'completed', ...contentOf([result]), contextId };

  const state = STATES[result.status?.state ?? 0]!;
  const closing = result.status?.message ? [result.status.message] : [];
  if (state === 'failed' || state === 'cancelled' || state === 'rejected') {
    const { text } = contentOf(closing);
    const ending = state === 'failed' ? 'has failed' : `was ${state}`;
    throw new FinalError(`The remote task ${ending}${text ? `: ${text.slice(0, 2_000)}` : '.'}`);
  }
  const given = [...result.artifacts, ...closing];
  const said = result.history.filter(({ role }) => Number(role) === AGENT_ROLE).slice(-1);
  const taskId = state === 'completed' ? undefined : result.id;
  return { state, ...contentOf(given.length > 0 ? given : said), taskId, contextId };
}

function contentOf(holders: { parts: Part[] }[]): Pick<A2aOutput, 'text' | 'data' | 'files'> {
  // An artifact that was streamed has a part for each piece of its text.
  const texts = holders.map(({ parts }) =>
    parts.map(({ content }) => (content?.$case === 'text' ? content.value : '')).join(''),
  );
  const parts = holders.flatMap(({ parts }) => parts);
  const data = parts.flatMap(({ content }) =>
    content?.$case === 'data' ? [content.value as unknown] : [],
  );
  const files = parts.flatMap(fileOf);
  return {
    text: [...new Set(texts)].filter(Boolean).join('\n\n'),
    ...(data.length > 0 && { data }),
    ...(files.length > 0 && { files }),
  };
}

function fileOf({ content, filename, mediaType }: Part): A2aFile[] {
  const file = { name: filename || undefined, mediaType: mediaType || undefined };
  if (content?.$case === 'url') return [{ ...file, url: content.value }];
  if (content?.$case !== 'raw') return [];
  const type = mediaType || 'application/octet-stream';
  return [{ ...file, url: `data:${type};base64,${content.value.toString('base64')}` }];
}

/** Base64 would fill the prompt, and tell the model nothing. */
export function withoutBytes(output: A2aOutput): object {
  const files = output.files?.map(({ url, ...file }) =>
    url.startsWith('data:') ? file : { ...file, url },
  );
  return { ...output, files };
}
