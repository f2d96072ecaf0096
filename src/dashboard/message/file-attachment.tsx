import type { FileUIPart } from 'ai';
import { Download, Paperclip } from 'lucide-react';
import type { ReactNode } from 'react';
import { ExternalLink } from './external-link.js';

/** Only a file that carries its own bytes is shown. One on another server waits for a click. */
export function FileAttachment({ file }: { file: FileUIPart }): ReactNode {
  const name = file.filename ?? file.mediaType;
  if (file.url.startsWith('data:image/')) {
    return (
      <img className="attached-image" src={file.url} alt={file.filename ?? 'Attached image'} />
    );
  }
  if (file.url.startsWith('data:')) {
    return (
      <a className="chip" href={file.url} download={file.filename ?? 'file'}>
        <Download />
        <span>{name}</span>
      </a>
    );
  }
  return (
    <ExternalLink className="chip" href={file.url}>
      <Paperclip />
      <span>{name}</span>
    </ExternalLink>
  );
}
