import type { Turn } from './turns.js';

/** Words that are there twice, out of order, garbled, or from another turn. */
export function repeatedText(turn: Turn) {
  return proseOf(turn).flatMap(({ kind, written, meant }) => {
    let newest = -1;
    const extra = written.filter((word) => {
      const place = meant.indexOf(word);
      const fits = place > newest;
      newest = Math.max(newest, place);
      return !fits;
    });
    return extra.length > 0 ? `${turn.input.id} has extra ${kind}: ${extra.join(' ')}` : [];
  });
}

/** A completed reply holds the whole script, and one that was cut short has no gap. */
export function missingText(turn: Turn) {
  const { input, outcome, script } = turn;
  if (outcome === 'completed' && script.length === 0) return `${input.id} never reached the model`;
  return proseOf(turn).flatMap(({ kind, written, meant }) => {
    const reached = meant.findLastIndex((word) => written.includes(word));
    const due = outcome === 'completed' ? meant : meant.slice(0, reached + 1);
    const absent = due.filter((word) => !written.includes(word));
    return absent.length > 0 ? `${input.id} lacks ${kind}: ${absent.join(' ')}` : [];
  });
}

function proseOf(turn: Turn) {
  if (!turn.reply) return [];
  return (['text', 'reasoning'] as const).map((kind) => ({
    kind,
    written: wordsOf(turn, kind),
    meant: turn.script.flatMap((step) => (kind === 'text' ? step.words : step.thoughts)),
  }));
}

function wordsOf({ reply, outcome }: Turn, kind: 'text' | 'reasoning') {
  const steps = [''];
  for (const part of reply!.parts) {
    if (part.type === 'step-start') steps.push('');
    // A word may go on in the step's next part.
    if (part.type === kind) steps.push(steps.pop() + part.text);
  }
  const words = steps.filter(Boolean).flatMap((text) => text.split(' '));
  const endsInHalfAWord = /^u\d+c\d+t\d+s\d+$/.test(words.at(-1) ?? '');
  if (outcome !== 'completed' && endsInHalfAWord) words.pop();
  // Without the number of the request that wrote it.
  return words.map((word) => word.replace(/m\d+$/, ''));
}
