/** Masks the password of every URL in a text. */
export function hidePasswords(text: string): string {
  return text
    .replace(/(:\/\/[^\s:/"]*:)[^\s/"]+@/g, '$1***@')
    .replace(/([?&]\w*password=)[^\s&"\\]+/gi, '$1***');
}
