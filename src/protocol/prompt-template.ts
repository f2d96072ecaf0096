// A prompt's template: text with `{{name}}` and `{{user.name}}`. `\{{` is two plain braces.

const TAG = /\\\{\{|\{\{(?:\s*([\p{L}\p{N}_$-]+(?:\.[\p{L}\p{N}_$-]+)*)\s*\}\})?/gu;

/** So that a version does not depend on the editor or the checkout that the text came from. */
export function normalTemplate(text: string): string {
  return text.replace(/^\ufeff/, '').replaceAll('\r\n', '\n');
}

/** What is wrong with a template, or undefined. A variable `a.*` stands for anything below `a`. */
export function templateFault(template: string, variables: string[]): string | undefined {
  for (const { 0: tag, 1: name, index } of template.matchAll(TAG)) {
    const isKnown = (known: string): boolean =>
      known.endsWith('.*') ? name!.startsWith(known.slice(0, -1)) : name === known;
    if (name ? variables.some(isKnown) : tag !== '{{') continue;
    const line = `line ${template.slice(0, index).split('\n').length}`;
    if (!name)
      return `${line}: "{{" must begin a variable such as {{name}}. For plain braces, write "\\{{".`;
    const known = variables.length > 0 ? `It has: ${variables.join(', ')}.` : 'It has none.';
    return `${line}: the prompt has no variable "${name}". ${known}`;
  }
  return undefined;
}

/** In one pass, so that braces in a value stay text. */
export function renderTemplate(template: string, values: unknown): string {
  return template.replace(TAG, (_, name: string | undefined) =>
    name ? textOf(name.split('.').reduce(fieldOf, values)) : '{{',
  );
}

function fieldOf(value: unknown, key: string): unknown {
  const has = typeof value === 'object' && value !== null && Object.hasOwn(value, key);
  return has ? (value as Record<string, unknown>)[key] : undefined;
}

function textOf(value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'bigint') return value.toString();
  if (value instanceof Date) return value.toISOString();
  return value === null ? '' : (JSON.stringify(value) ?? '');
}
