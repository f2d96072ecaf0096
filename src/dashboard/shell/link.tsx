import type { ComponentProps, ReactNode } from 'react';
import { navigate } from './address.js';

/** To another page of the dashboard, without a reload. */
export function Link({ href, ...rest }: ComponentProps<'a'> & { href: string }): ReactNode {
  return (
    <a
      {...rest}
      href={href}
      onClick={(event) => {
        // With a modifier the browser opens a tab or a window.
        if (event.metaKey || event.ctrlKey || event.shiftKey) return;
        event.preventDefault();
        navigate(href);
      }}
    />
  );
}
