import type { UIMessage } from 'ai';
import { everturnMetadata, isSettled, type Part } from '../protocol/reply.js';

type Made = Pick<UIMessage, 'parts' | 'metadata'>;

const startsWith = (all: unknown[], start: unknown[]): boolean =>
  start.every((item, index) => item === all[index]);

/** Keeps what has been made of a reply's earlier steps, which each later step would make again. */
export class EarlierSteps<Value> {
  private readonly known = new WeakMap<Part, { parts: Part[]; inputs: unknown[]; value: Value }>();

  /**
   * `value` stands for the parts before `from`. Those up to `upTo` are whole steps that cannot
   * change, and `keep` takes the value for them. `given` is whatever else the value depends on.
   */
  of(
    reply: Made,
    given: unknown[],
  ): { value?: Value; from: number; upTo: number; keep: (value: Value) => void } {
    const { parts } = reply;
    const { unfinishedParts, relayed } = everturnMetadata(reply);
    const inputs = [unfinishedParts, relayed, ...given];
    const found = parts[0] && this.known.get(parts[0]);
    const fits = found && startsWith(inputs, found.inputs) && startsWith(parts, found.parts);
    const from = fits ? found.parts.length : 0;
    let upTo = from;
    for (let index = from + 1; index < parts.length && isSettled(parts[index - 1]!); index++)
      if (parts[index]!.type === 'step-start') upTo = index;
    const keep = (value: Value): void => {
      if (upTo > from) this.known.set(parts[0]!, { parts: parts.slice(0, upTo), inputs, value });
    };
    return { value: fits ? found.value : undefined, from, upTo, keep };
  }
}
