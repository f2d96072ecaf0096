import type { LucideIcon } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { ActionDialog, type Confirmation } from './action-dialog.js';

interface Props extends Confirmation {
  label: string;
  icon?: LucideIcon;
}

export function ActionButton({ label, icon: Icon, ...confirmation }: Props): ReactNode {
  // As it was at the click: a live page must not change what is being agreed to.
  const [asked, setAsked] = useState<Confirmation>();
  return (
    <>
      <button type="button" className="button" onClick={() => setAsked(confirmation)}>
        {Icon && <Icon />} {label}
      </button>
      {asked && <ActionDialog {...asked} onClose={() => setAsked(undefined)} />}
    </>
  );
}
