import { FileText, Globe } from 'lucide-react';
import type { ReactNode } from 'react';
import type { MessagePart } from './chat-message.js';
import { ExternalLink, safeUrl } from './external-link.js';

export function Sources({ parts }: { parts: MessagePart[] }): ReactNode {
  const sources = parts.filter(
    (part) => part.type === 'source-url' || part.type === 'source-document',
  );
  if (sources.length === 0) return null;
  return (
    <ul className="sources" aria-label="Sources">
      {sources.map((source, index) => (
        <li key={index}>
          {source.type === 'source-url' ? (
            <ExternalLink className="chip" href={source.url}>
              <Globe />
              <span>{source.title || safeUrl(source.url)?.hostname || source.url}</span>
            </ExternalLink>
          ) : (
            <span className="chip">
              <FileText />
              <span>{source.title}</span>
            </span>
          )}
        </li>
      ))}
    </ul>
  );
}
