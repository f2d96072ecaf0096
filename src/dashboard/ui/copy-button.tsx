import { Check, Copy } from 'lucide-react';
import { useEffect, useState, type ReactNode } from 'react';
import { IconButton } from './icon-button.js';

const CONFIRMATION_MS = 1_500;

export function CopyButton({ label, read }: { label: string; read: () => string }): ReactNode {
  const [isCopied, setIsCopied] = useState(false);

  useEffect(() => {
    if (!isCopied) return;
    const timer = setTimeout(() => setIsCopied(false), CONFIRMATION_MS);
    return () => clearTimeout(timer);
  }, [isCopied]);

  // Browsers offer the clipboard only over HTTPS and on loopback.
  if (!isSecureContext) return null;

  function copy(): void {
    navigator.clipboard.writeText(read()).then(
      () => setIsCopied(true),
      () => setIsCopied(false),
    );
  }

  return (
    <IconButton
      className="copy"
      icon={isCopied ? Check : Copy}
      label={isCopied ? 'Copied' : label}
      onClick={copy}
    />
  );
}
