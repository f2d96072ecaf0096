import type { LucideIcon } from 'lucide-react';
import type { ReactNode } from 'react';

interface Props {
  icon: LucideIcon;
  title: string;
  isProblem?: boolean;
  children?: ReactNode;
}

export function EmptyState({ icon: Icon, title, isProblem, children }: Props): ReactNode {
  return (
    <section className="empty-state">
      <span className={`empty-state-icon tone-${isProblem ? 'bad' : 'good'}`}>
        <Icon />
      </span>
      <h2>{title}</h2>
      {children}
    </section>
  );
}
