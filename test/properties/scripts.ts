import fc from 'fast-check';

/** Each run checks the same cases. FC_SEED and FC_RUNS look further. */
export function seeded(numRuns: number) {
  return {
    seed: Number(process.env.FC_SEED ?? 1),
    numRuns: Number(process.env.FC_RUNS ?? numRuns),
  };
}

export type Piece = { kind: 'reasoning' | 'text'; delta: string } | { kind: 'call'; label: string };

export interface StepScript {
  pieces: Piece[];
  /** The attempts that break off: after how many pieces, and whether the next one starts over. */
  cuts: { after: number; startsOver: boolean }[];
}

const oddText = fc.constantFrom('', '.', '\n\n', ' 😀', '。', ' $a.b', ' "\\', '\0');
const step = fc.record({
  thoughts: fc.nat(2),
  words: fc.array(fc.tuple(oddText, fc.nat(6)), { maxLength: 5 }),
  calls: fc.integer({ min: 1, max: 2 }),
  cuts: fc.array(fc.record({ after: fc.nat(12), startsOver: fc.boolean() }), { maxLength: 2 }),
});

/** What a model means to write in a turn. No word comes twice, so a repeat or a gap shows. */
export const turnScripts = fc.array(step, { minLength: 1, maxLength: 3 }).map((steps) =>
  steps.map(({ thoughts, words, calls, cuts }, s): StepScript => {
    const isLast = s === steps.length - 1;
    const pieces: Piece[] = [
      ...Array.from({ length: thoughts }, (_, n) => ({
        kind: 'reasoning' as const,
        delta: `${n}idea${s} `,
      })),
      ...words
        .flatMap(([tail, split], n) => {
          const word = `${n}word${s}`;
          return [word.slice(0, split), `${word.slice(split)}${tail} `].filter(Boolean);
        })
        .map((delta) => ({ kind: 'text' as const, delta })),
      ...Array.from({ length: isLast ? 0 : calls }, (_, n) => ({
        kind: 'call' as const,
        label: `${s}.${n}`,
      })),
    ];
    return { pieces, cuts };
  }),
);

export function textOfPieces(pieces: Piece[]) {
  return pieces.map((piece) => (piece.kind === 'text' ? piece.delta : '')).join('');
}

/** What an attempt writes when `shown` characters of the step's text have been seen. */
export function piecesAfter(pieces: Piece[], shown: number): Piece[] {
  return pieces.flatMap((piece) => {
    if (piece.kind !== 'text') return [piece];
    const delta = piece.delta.slice(Math.max(0, shown));
    shown -= piece.delta.length;
    return delta ? [{ ...piece, delta }] : [];
  });
}
