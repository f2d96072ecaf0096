import { ChevronRight } from 'lucide-react';
import { useState, type ReactNode } from 'react';

interface Props {
  className: string;
  summary: ReactNode;
  children: ReactNode;
}

/** A `<details>` whose content costs nothing until it is opened. */
export function Disclosure({ className, summary, children }: Props): ReactNode {
  const [isOpen, setIsOpen] = useState(false);
  return (
    <details
      className={`disclosure ${className}`}
      onToggle={(event) => setIsOpen(event.currentTarget.open)}
    >
      <summary>
        {summary}
        <ChevronRight className="chevron" />
      </summary>
      {isOpen && <div className="disclosure-body">{children}</div>}
    </details>
  );
}
