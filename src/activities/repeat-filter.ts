/** A shorter overlap, such as "a" or "1.", is more likely chance than a repeat. */
const MIN_OVERLAP = 4;
const SENTENCE_END = /[.!?。！？](?=\s)|[。！？]|\n/gu;

/**
 * Drops the start of a continuation where it repeats what the user has seen: all of it, when the
 * model starts over, or its last words. Text is held back only while it could still be a repeat.
 */
export class RepeatFilter {
  /** What the text so far has repeated, exactly as the model wrote it. */
  dropped = '';
  private held = '';
  /** Places in `shown` from which the held text still matches. */
  private starts: number[] = [];
  private matched = 0;
  /** The length of the longest match that ran to the end of `shown`. */
  private overlap = 0;

  constructor(private shown: string) {
    this.watch(shown);
  }

  get active(): boolean {
    return this.shown !== '';
  }

  /** Returns the text that may be shown now. */
  push(delta: string): string {
    if (!this.active) return delta;
    this.held += delta;
    const text = this.held.trimStart();
    const fresh = text.slice(this.matched);
    this.starts = this.starts.filter((start) => {
      const expected = this.shown.slice(start + this.matched, start + text.length);
      if (!fresh.startsWith(expected)) return false;
      if (start + text.length < this.shown.length) return true;
      this.overlap = Math.max(this.overlap, this.shown.length - start);
      return false;
    });
    this.matched = text.length;
    return this.starts.length > 0 ? '' : this.release(this.overlap || this.repeatedSentences(text));
  }

  /** Ends a part and returns what was held. A later part may repeat the rest. */
  end(): string {
    if (!this.active) return '';
    if (this.starts[0] !== 0) return this.release(this.overlap);
    this.dropped += this.held;
    this.watch(this.shown.slice(this.matched));
    return '';
  }

  private watch(shown: string): void {
    this.shown = shown.trimStart();
    this.held = '';
    this.matched = this.overlap = 0;
    // Scripts without spaces have no word starts, so there every letter is one.
    const wordStarts = this.shown.matchAll(
      /(?<=\s)\S|[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]/gu,
    );
    const suffixes = [...wordStarts].map(({ index }) => index);
    this.starts = [
      0,
      ...suffixes.filter((start) => start > 0 && this.shown.length - start >= MIN_OVERLAP),
    ];
  }

  /** A model that starts over and then rewords: only whole sentences are surely a repeat. */
  private repeatedSentences(text: string): number {
    let common = 0;
    while (common < text.length && text[common] === this.shown[common]) common++;
    const last = [...text.slice(0, common).matchAll(SENTENCE_END)].at(-1);
    const length = last ? last.index + 1 : 0;
    // A line such as "```" or "1." begins many things.
    return /\p{L}.*\s.*\p{L}|[。！？]/su.test(text.slice(0, length)) ? length : 0;
  }

  private release(repeated: number): string {
    const cut = repeated > 0 ? this.held.length - this.matched + repeated : 0;
    const rest = this.held.slice(cut);
    this.dropped += this.held.slice(0, cut);
    this.watch('');
    return rest;
  }
}
