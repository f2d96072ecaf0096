import { LogOut, SquarePen, X } from 'lucide-react';
import type { ReactNode } from 'react';
import { Brand } from '../ui/brand.js';
import { IconButton } from '../ui/icon-button.js';

interface Props {
  onNewChat: () => void;
  onSignOut: () => void;
  /** Given when the sidebar is shown as a drawer. */
  onClose?: () => void;
  children: ReactNode;
}

export function Sidebar({ onNewChat, onSignOut, onClose, children }: Props): ReactNode {
  return (
    <aside className="sidebar">
      <div className="sidebar-header">
        <Brand />
        {onClose && <IconButton icon={X} label="Close menu" onClick={onClose} />}
      </div>
      <button type="button" className="button" onClick={onNewChat}>
        <SquarePen /> New chat
      </button>
      {children}
      <button type="button" className="button quiet" onClick={onSignOut}>
        <LogOut /> Sign out
      </button>
    </aside>
  );
}
