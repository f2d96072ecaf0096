import { createHash } from 'node:crypto';

/** Seeded choices. Each purpose has dice of its own, so timing cannot change what another rolls. */
export class Dice {
  private rolls = 0;

  constructor(private readonly seed: string) {}

  for(purpose: string) {
    return new Dice(`${this.seed}/${purpose}`);
  }

  chance(probability: number) {
    return this.roll() < probability;
  }

  /** A whole number, both ends included. */
  between(least: number, most: number) {
    return least + Math.floor(this.roll() * (most - least + 1));
  }

  pick<Item>(items: readonly Item[]) {
    return items[this.between(0, items.length - 1)]!;
  }

  shuffled<Item>(items: readonly Item[]) {
    const left = [...items];
    return items.map(() => left.splice(this.between(0, left.length - 1), 1)[0]!);
  }

  private roll() {
    const hash = createHash('sha256').update(`${this.seed}#${this.rolls++}`).digest();
    return hash.readUInt32BE() / 2 ** 32;
  }
}
