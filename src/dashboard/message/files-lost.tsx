import { FileX } from 'lucide-react';
import type { ReactNode } from 'react';
import type { EverturnData } from '../../protocol/data-parts.js';

export function FilesLost({ data }: { data: unknown }): ReactNode {
  const { text, keptFrom } = (data ?? {}) as Partial<EverturnData['everturn-files-lost']>;
  // An imported history may hold anything.
  if (typeof text !== 'string') return null;
  return (
    <div className="problem" role="note">
      <FileX />
      <p>{keptFrom ? text.replace(keptFrom, new Date(keptFrom).toLocaleString()) : text}</p>
    </div>
  );
}
