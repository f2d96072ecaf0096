import type { UIMessageChunk } from 'ai';
import { isData } from '../protocol/data-parts.js';
import type { Part, Reply } from '../protocol/reply.js';

/** A reply in progress: what MongoDB holds of it, and what has been shown since. */
export class Draft {
  /** The index of the first part that is not committed. */
  readonly firstNewPart: number;

  /** `reply` holds what is committed, and grows from here. */
  constructor(
    readonly reply: Reply,
    private readonly send: (json: string) => void,
  ) {
    this.firstNewPart = reply.parts.length;
  }

  /** The parts of the running step, from this attempt and earlier ones. */
  get newParts(): Part[] {
    return this.reply.parts.slice(this.firstNewPart);
  }

  /** The indexes of those that a model call has written. Hooks and tools write beside it. */
  get modelIndexes(): number[] {
    const { parts } = this.reply;
    const indexes: number[] = [];
    for (let index = this.firstNewPart; index < parts.length; index++) {
      const part = parts[index]!;
      if (indexes.length > 0 ? !isData(part) : part.type === 'step-start') indexes.push(index);
    }
    return indexes;
  }

  get modelParts(): Part[] {
    return this.modelIndexes.map((index) => this.reply.parts[index]!);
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
    this.reply.apply(JSON.parse(json) as UIMessageChunk);
  }
}
