import type { ReactNode } from 'react';
import { CopyButton } from './copy-button.js';

/** Names with their values. Those without a value are left out. */
export function Facts({ facts }: { facts: Record<string, ReactNode> }): ReactNode {
  return (
    <dl className="facts">
      {Object.entries(facts).map(
        ([name, value]) =>
          (!!value || value === 0) && (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ),
      )}
    </dl>
  );
}

export function Copyable({ what, text }: { what: string; text: string }): ReactNode {
  return (
    <>
      <code className="line" title={text}>
        {text}
      </code>
      <CopyButton label={`Copy the ${what}`} read={() => text} />
    </>
  );
}
