import { Bot, ChartColumn, List, LogOut, MessagesSquare, ShieldCheck, X } from 'lucide-react';
import type { ReactNode } from 'react';
import type { OverviewPage } from '../../protocol/overview.js';
import { OVERVIEW } from '../api/paths.js';
import { SELDOM_MS, useResource } from '../api/use-resource.js';
import { Brand } from '../ui/brand.js';
import { IconButton } from '../ui/icon-button.js';
import { addressOf, playgroundAddress, useAddress } from './address.js';
import { Link } from './link.js';

const MOST_COUNTED = 20;

const PAGES = [
  { name: 'sessions', label: 'Sessions', icon: List },
  { name: 'approvals', label: 'Approvals', icon: ShieldCheck },
  { name: 'agents', label: 'Agents', icon: Bot },
  { name: 'charts', label: 'Charts', icon: ChartColumn },
  { name: undefined, label: 'Playground', icon: MessagesSquare },
];

interface Props {
  onSignOut: () => void;
  /** Given when the sidebar is shown as a drawer. */
  onClose?: () => void;
  children: ReactNode;
}

export function Sidebar({ onSignOut, onClose, children }: Props): ReactNode {
  const [open] = useAddress().path;
  return (
    <aside className="sidebar">
      <div className="sidebar-header">
        <Brand />
        {onClose && <IconButton icon={X} label="Close menu" onClick={onClose} />}
      </div>
      <nav className="pages" aria-label="Pages">
        {PAGES.map(({ name, label, icon: Icon }) => (
          <Link
            key={label}
            href={name ? addressOf([name]) : playgroundAddress()}
            aria-current={name === open ? 'page' : undefined}
          >
            <Icon /> {label} {name === 'approvals' && <WaitingCount />}
          </Link>
        ))}
      </nav>
      {children}
      <button type="button" className="button quiet sign-out" onClick={onSignOut}>
        <LogOut /> Sign out
      </button>
    </aside>
  );
}

function WaitingCount(): ReactNode {
  const { data: page } = useResource<OverviewPage>(OVERVIEW, {
    query: { condition: 'approval', limit: MOST_COUNTED },
    everyMs: SELDOM_MS,
  });
  if (!page?.data.length) return null;
  return (
    <span className="count">
      {`${page.data.length}${page.nextCursor ? '+' : ''}`}
      <span className="visually-hidden"> waiting</span>
    </span>
  );
}
