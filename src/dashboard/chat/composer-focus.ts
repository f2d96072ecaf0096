import { isTouchScreen } from '../ui/touch-screen.js';

export const COMPOSER_ID = 'composer';

/** Also for a button that goes away when it is pressed, and would take the focus with it. */
export function focusComposer(): void {
  if (!isTouchScreen()) document.getElementById(COMPOSER_ID)?.focus();
}
