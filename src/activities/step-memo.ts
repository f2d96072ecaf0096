import { isSettled, type Part } from '../protocol/reply.js';

/** Keeps what has been made of a reply's earlier steps, which each later step would make again. */
export class StepMemo<Value> {
  private readonly known = new WeakMap<Part, { inputs: unknown[]; value: Value }>();

  /** `start` opens the step. `inputs` are all that `make` goes by, and are compared by identity. */
  get(start: Part | undefined, inputs: unknown[], make: () => Value): Value {
    if (start?.type !== 'step-start' || !isSettled(start)) return make();
    const known = this.known.get(start);
    if (
      known?.inputs.length === inputs.length &&
      inputs.every((one, at) => one === known.inputs[at])
    )
      return known.value;
    const value = make();
    this.known.set(start, { inputs, value });
    return value;
  }
}
