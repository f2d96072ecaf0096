// Lists of tools' and skills' names, in which `*` stands for any characters.

function matches(pattern: string, name: string): boolean {
  const literals = pattern.split('*').map((text) => text.replace(/[^\w-]/g, '\\$&'));
  return new RegExp(`^${literals.join('.*')}$`, 's').test(name);
}

export function isListed(list: boolean | string[] | undefined, name: string): boolean {
  return Array.isArray(list) ? list.some((pattern) => matches(pattern, name)) : list === true;
}

export function isAllowed(
  { allow, exclude }: { allow?: string[]; exclude?: string[] },
  name: string,
): boolean {
  return isListed(allow ?? true, name) && !isListed(exclude, name);
}

/** The entries that fit none of the names, which are most often misspelt. */
export function unmatched(list: boolean | string[] | undefined, names: string[]): string[] {
  if (!Array.isArray(list)) return [];
  return list.filter((pattern) => !names.some((name) => matches(pattern, name)));
}
