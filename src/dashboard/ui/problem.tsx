import { CircleAlert } from 'lucide-react';
import type { ReactNode } from 'react';

export function Problem({ children }: { children: ReactNode }): ReactNode {
  return (
    <div className="problem" role="alert">
      <CircleAlert />
      <p>{children}</p>
    </div>
  );
}
