import { Image } from 'lucide-react';
import { memo, useRef, type ReactNode } from 'react';
import ReactMarkdown, { type Components } from 'react-markdown';
import remarkGfm from 'remark-gfm';
import remend from 'remend';
import { CopyButton } from '../ui/copy-button.js';
import { ErrorBoundary } from '../ui/error-boundary.js';
import { ExternalLink } from './external-link.js';

/** Parsing more than this at every drawing would make the page stutter. */
const LONGEST_MARKDOWN_CHARS = 60_000;

const components: Components = {
  a: ({ href, children, ...rest }) =>
    'data-footnote-backref' in rest ? null : <ExternalLink href={href}>{children}</ExternalLink>,
  // An image that loads by itself would let a prompt injection carry the chat away in its address.
  img: ({ src, alt }) => (
    <ExternalLink className="image-link" href={src}>
      <Image />
      {alt || 'Image'}
    </ExternalLink>
  ),
  pre: ({ children }) => <CodeBlock>{children}</CodeBlock>,
  table: ({ children }) => (
    <div className="table-scroller" tabIndex={0}>
      <table>{children}</table>
    </div>
  ),
};

interface Props {
  text: string;
  /** True when the text may end in the middle of a construct, which is then closed for display. */
  isPartial: boolean;
}

/** Raw HTML in the text is shown as text, because no plugin here parses it. */
export const Markdown = memo(function Markdown({ text, isPartial }: Props): ReactNode {
  const plain = <p className="plain-text">{text}</p>;
  if (text.length > LONGEST_MARKDOWN_CHARS) return plain;
  return (
    <ErrorBoundary fallback={plain}>
      <div className="markdown" dir="auto">
        <ReactMarkdown remarkPlugins={[remarkGfm]} components={components}>
          {isPartial ? remend(text, { linkMode: 'text-only', katex: false }) : text}
        </ReactMarkdown>
      </div>
    </ErrorBoundary>
  );
});

function CodeBlock({ children }: { children: ReactNode }): ReactNode {
  const block = useRef<HTMLPreElement>(null);
  return (
    <div className="code-block">
      <pre ref={block} tabIndex={0}>
        {children}
      </pre>
      <CopyButton label="Copy code" read={() => block.current?.textContent ?? ''} />
    </div>
  );
}
