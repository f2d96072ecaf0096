const WILDCARDS: Record<string, string> = {
  '**/': '(.*/)?',
  '**': '.*',
  '*': '[^/]*',
  '?': '[^/]',
};

/** An expression for `grep -P` that matches the same whole paths as a glob. */
export function globExpression(glob: string): string {
  let depth = 0;
  const body = glob
    .replace(/^(\.\/)+/, '')
    .replace(/\*\*\/|\*\*|\[[!^]?[^\]/]+\]|\\?[^]/gu, (token) => {
      if (WILDCARDS[token]) return WILDCARDS[token];
      if (token.length > 2) return token.replace(/^\[!/, '[^');
      if (token === '{') return (depth++, '(');
      if (depth > 0 && token === '}') return (depth--, ')');
      if (depth > 0 && token === ',') return '|';
      const literal = token.replace(/^\\(?=[^])/, '');
      return /^[!-/:-@[-^`{-~]$/.test(literal) ? `\\${literal}` : literal;
    });
  return `^${body}${')'.repeat(depth)}$`;
}
