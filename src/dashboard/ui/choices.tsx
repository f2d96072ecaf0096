import type { ReactNode } from 'react';
import { withQuery, type Query } from '../shell/address.js';
import { Link } from '../shell/link.js';

interface Props {
  label: string;
  /** The labels by value. */
  choices: Record<string, string>;
  chosen: string;
  queryOf: (value: string) => Query;
}

/** One of a few values, kept in the address. */
export function Choices({ label, choices, chosen, queryOf }: Props): ReactNode {
  return (
    <div className="choices" role="group" aria-label={label}>
      {Object.entries(choices).map(([value, text]) => (
        <Link key={value} href={withQuery(queryOf(value))} aria-current={value === chosen}>
          {text}
        </Link>
      ))}
    </div>
  );
}
