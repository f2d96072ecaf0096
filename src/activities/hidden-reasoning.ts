import type { UIMessageChunk } from 'ai';
import type { HiddenReasoning } from '../storage/segments.js';
import type { LoadedTurn } from './turn-loader.js';

/** Collects reasoning that viewers do not get. Providers want it back beside the calls it led to. */
export class ReasoningKeeper {
  private readonly byId = new Map<string, HiddenReasoning>();

  get kept(): HiddenReasoning[] | undefined {
    return this.byId.size > 0 ? [...this.byId.values()] : undefined;
  }

  /** False for any other chunk. `at` is the index that the reply's next part gets. */
  take(chunk: UIMessageChunk, at: number): boolean {
    if (
      chunk.type !== 'reasoning-start' &&
      chunk.type !== 'reasoning-delta' &&
      chunk.type !== 'reasoning-end'
    )
      return false;
    const hidden = this.byId.get(chunk.id) ?? { at, part: { type: 'reasoning', text: '' } };
    this.byId.set(chunk.id, hidden);
    if ('delta' in chunk) hidden.part.text += chunk.delta;
    hidden.part.providerMetadata = chunk.providerMetadata ?? hidden.part.providerMetadata;
    return true;
  }
}

/** Of the running reply, also from before the calls that the turn answers. */
export function hiddenReasoningOf({ segments, answered, memory }: LoadedTurn): HiddenReasoning[] {
  const earlier = (answered && memory.asked?.hidden) ?? [];
  return [...earlier, ...segments.flatMap(({ notes }) => notes?.hidden ?? [])];
}
