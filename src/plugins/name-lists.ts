// Lists of tools', skills' and agents' names, in which `*` stands for any characters.

export function isListed(list: boolean | string[] | undefined, name: string): boolean {
  if (!Array.isArray(list)) return list === true;
  return remaindersOf(list, name).some((rest) => /^\**$/.test(rest));
}

/** Without `allow`, all that is not excluded passes. */
export function isAllowed(
  { allow, exclude }: { allow?: string[]; exclude?: string[] },
  name: string,
): boolean {
  return isListed(allow ?? true, name) && !isListed(exclude, name);
}

/** The entries that fit none of the names, which are most often misspelt. */
export function unmatched(list: boolean | string[] | undefined, names: string[]): string[] {
  if (!Array.isArray(list)) return [];
  return list.filter((pattern) => !names.some((name) => isListed([pattern], name)));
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
