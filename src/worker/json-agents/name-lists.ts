// The `allowed_` and `excluded_` lists, in which `*` stands for any characters.

/** Without `allowed`, all that is not excluded passes. */
export function passes(name: string, allowed?: string[], excluded: string[] = []): boolean {
  return (!allowed || isListed(name, allowed)) && !isListed(name, excluded);
}

export function isListed(name: string, patterns: string[]): boolean {
  return remaindersOf(patterns, name).some((rest) => /^\**$/.test(rest));
}

/** The patterns for what may follow `prefix`, in a name that one of `patterns` matches. */
export function remaindersOf(patterns: string[], prefix: string): string[] {
  const after = (pattern: string, character: string): string[] => {
    if (pattern.startsWith('*')) return [pattern, ...after(pattern.slice(1), character)];
    return pattern.startsWith(character) ? [pattern.slice(character.length)] : [];
  };
  return [...prefix].reduce(
    (left, character) => [...new Set(left.flatMap((pattern) => after(pattern, character)))],
    patterns,
  );
}
