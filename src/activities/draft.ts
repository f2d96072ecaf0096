import type { UIMessageChunk } from 'ai';
import { Reply, type Part } from '../protocol/reply.js';

/** A reply in progress: what MongoDB holds of it, and what has been shown since. */
export class Draft {
  readonly reply: Reply;
  /** The chunks since the last commit, with runs of deltas joined. */
  readonly uncommitted: UIMessageChunk[] = [];
  /** The index of the first part that is not committed. */
  readonly firstNewPart: number;

  constructor(
    readonly committed: UIMessageChunk[],
    private readonly send: (json: string) => void,
  ) {
    this.reply = Reply.from(committed);
    this.firstNewPart = this.reply.parts.length;
  }

  /** The parts of the running step, from this attempt and earlier ones. */
  get newParts(): Part[] {
    return this.reply.parts.slice(this.firstNewPart);
  }

  /** The text of the running step. */
  get newText(): string {
    return this.newParts.map((part) => (part.type === 'text' ? part.text : '')).join('');
  }

  /** Shows a chunk to the viewers. */
  write(chunk: UIMessageChunk): void {
    const json = JSON.stringify(chunk);
    // By way of JSON, so that this worker holds exactly what any other would read.
    this.adopt(json);
    this.send(json);
  }

  /** Takes in a chunk that viewers have been shown. */
  adopt(json: string): void {
    const chunk = JSON.parse(json) as UIMessageChunk;
    if ('transient' in chunk && chunk.transient) return;
    this.reply.apply(chunk);
    const last = this.uncommitted.at(-1);
    if (!last || !joinDelta(last, chunk)) this.uncommitted.push(chunk);
  }
}

function joinDelta(last: UIMessageChunk, chunk: UIMessageChunk): boolean {
  if ('delta' in last && 'delta' in chunk && last.id === chunk.id) {
    Object.assign(last, chunk, { delta: last.delta + chunk.delta });
    return true;
  }
  if (
    'inputTextDelta' in last &&
    'inputTextDelta' in chunk &&
    last.toolCallId === chunk.toolCallId
  ) {
    last.inputTextDelta += chunk.inputTextDelta;
    return true;
  }
  return false;
}
