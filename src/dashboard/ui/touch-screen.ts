/** On a touch screen, focus raises a keyboard over the chat, and that keyboard has no Shift+Enter. */
export function isTouchScreen(): boolean {
  return matchMedia('(pointer: coarse)').matches;
}
