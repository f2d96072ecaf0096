import type { ReactNode } from 'react';

const SAFE_PROTOCOLS = ['http:', 'https:', 'mailto:'];

/** Relative addresses are refused too: they would point at this server. */
export function safeUrl(address: string | undefined): URL | undefined {
  try {
    const url = new URL(address ?? '');
    return SAFE_PROTOCOLS.includes(url.protocol) ? url : undefined;
  } catch {
    return undefined;
  }
}

interface Props {
  href: string | undefined;
  className?: string;
  children?: ReactNode;
}

/** A link to an address from a model or a user, or plain text when the address is not safe. */
export function ExternalLink({ href, className, children }: Props): ReactNode {
  const url = safeUrl(href);
  if (!url) return <span className={className}>{children}</span>;
  return (
    <a
      className={className}
      href={url.href}
      title={url.href}
      target="_blank"
      rel="noopener noreferrer"
    >
      {children}
    </a>
  );
}
