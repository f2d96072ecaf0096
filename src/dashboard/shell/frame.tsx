import { Menu } from 'lucide-react';
import { createContext, use, useEffect, useState, type ReactNode } from 'react';
import { IconButton } from '../ui/icon-button.js';
import { Drawer } from './drawer.js';
import { Sidebar } from './sidebar.js';

const OpenMenuContext = createContext<() => void>(() => {});

interface Props {
  onSignOut: () => void;
  /** Below the sidebar's links. */
  aside?: ReactNode;
  children: ReactNode;
}

/** A page beside the sidebar, which on a phone is a drawer. */
export function Frame({ onSignOut, aside, children }: Props): ReactNode {
  const [isDrawerOpen, setIsDrawerOpen] = useState(false);
  const closeDrawer = (): void => setIsDrawerOpen(false);

  useEffect(() => {
    addEventListener('popstate', closeDrawer);
    return () => removeEventListener('popstate', closeDrawer);
  }, []);

  return (
    <div className="workspace">
      <Sidebar onSignOut={onSignOut}>{aside}</Sidebar>
      <Drawer isOpen={isDrawerOpen} onClose={closeDrawer}>
        <Sidebar onSignOut={onSignOut} onClose={closeDrawer}>
          {aside}
        </Sidebar>
      </Drawer>
      <OpenMenuContext value={() => setIsDrawerOpen(true)}>{children}</OpenMenuContext>
    </div>
  );
}

export function MenuButton(): ReactNode {
  const open = use(OpenMenuContext);
  return <IconButton className="menu-button" icon={Menu} label="Open menu" onClick={open} />;
}
