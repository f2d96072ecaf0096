import { ChevronRight, ChevronsLeft } from 'lucide-react';
import type { ReactNode } from 'react';
import { useAddress, withQuery } from '../shell/address.js';
import { Link } from '../shell/link.js';

interface Props {
  nextCursor: string | undefined;
  first?: string;
  next?: string;
}

/** One page is shown at a time, so that keeping it live costs the same however far one has gone. */
export function Pager({ nextCursor, first = 'Newest', next = 'Older' }: Props): ReactNode {
  const { cursor } = useAddress().query;
  if (!cursor && !nextCursor) return null;
  return (
    <div className="pager" onClick={({ currentTarget }) => toTop(currentTarget)}>
      {cursor && (
        <Link className="button" href={withQuery({ cursor: undefined })}>
          <ChevronsLeft /> {first}
        </Link>
      )}
      {nextCursor && (
        <Link className="button" href={withQuery({ cursor: nextCursor })}>
          {next} <ChevronRight />
        </Link>
      )}
    </div>
  );
}

function toTop(pager: HTMLElement): void {
  const body = pager.closest<HTMLElement>('.page-body');
  body?.focus();
  body?.scrollTo({ top: 0 });
}
