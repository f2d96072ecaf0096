import { ChevronRight, Unplug } from 'lucide-react';
import { useEffect, useRef, type ReactNode } from 'react';
import { useOutages } from '../api/use-outages.js';
import { formatList } from '../ui/format.js';
import { addressOf } from './address.js';
import { MenuButton } from './frame.js';
import { Link } from './link.js';

interface Props {
  title: string;
  /** The list that the page belongs to. */
  parent?: 'Sessions' | 'Agents';
  children: ReactNode;
}

export function Page({ title, parent, children }: Props): ReactNode {
  const body = useRef<HTMLDivElement>(null);
  const outages = useOutages();

  // The link that has led here may be gone, and the keyboard should go on from the new page.
  useEffect(() => body.current?.focus(), []);

  return (
    <main className="page">
      <title>{`${title} · Everturn`}</title>
      <header className="page-header">
        <MenuButton />
        {parent && (
          <>
            <Link href={addressOf([parent.toLowerCase()])}>{parent}</Link>
            <ChevronRight />
          </>
        )}
        <h1 dir="auto">{title}</h1>
      </header>
      {outages.length > 0 && (
        <p className="outage" role="alert">
          <Unplug /> The API cannot reach {formatList(outages)}.
        </p>
      )}
      <div ref={body} className="page-body" role="group" aria-label={title} tabIndex={0}>
        <div className="page-column">{children}</div>
      </div>
    </main>
  );
}
