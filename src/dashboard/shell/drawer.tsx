import { useLayoutEffect, useRef, type ReactNode } from 'react';

interface Props {
  isOpen: boolean;
  onClose: () => void;
  children: ReactNode;
}

/** A modal `<dialog>`, so the browser traps the focus, gives it back, and closes on Escape. */
export function Drawer({ isOpen, onClose, children }: Props): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);

  useLayoutEffect(() => {
    if (isOpen) dialog.current?.showModal();
    else dialog.current?.close();
  }, [isOpen]);

  return (
    <dialog
      ref={dialog}
      className="drawer"
      aria-label="Menu"
      onClose={onClose}
      onClick={(event) => {
        const isOnBackdrop = event.target === event.currentTarget;
        if (isOnBackdrop) onClose();
      }}
    >
      {isOpen && children}
    </dialog>
  );
}
