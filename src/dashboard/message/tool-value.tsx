import { useMemo, type ReactNode } from 'react';
import { CopyButton } from '../ui/copy-button.js';

/** Laying out megabytes of text freezes a browser. Copying them does not. */
const SHOWN_CHARS = 10_000;

export function ToolValue({ label, value }: { label: string; value: unknown }): ReactNode {
  const text = useMemo(
    () => (typeof value === 'string' ? value : JSON.stringify(value ?? null, null, 2)),
    [value],
  );
  return (
    <div className="tool-value" role="group" aria-label={label}>
      <div className="tool-value-header">
        {label}
        <CopyButton label={`Copy ${label.toLowerCase()}`} read={() => text} />
      </div>
      <pre tabIndex={0}>{text.slice(0, SHOWN_CHARS)}</pre>
      {text.length > SHOWN_CHARS && (
        <p>
          Showing the first {SHOWN_CHARS.toLocaleString()} of {text.length.toLocaleString()}{' '}
          characters.
        </p>
      )}
    </div>
  );
}
