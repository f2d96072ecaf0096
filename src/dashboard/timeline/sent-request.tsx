import type { ReactNode } from 'react';
import type { ModelRequest } from '../../protocol/timeline.js';
import { sessionPath } from '../api/paths.js';
import { useResource } from '../api/use-resource.js';
import { ToolValue } from '../message/tool-value.js';
import { CopyButton } from '../ui/copy-button.js';
import { Disclosure } from '../ui/disclosure.js';
import { Loaded } from '../ui/loaded.js';

const PREVIEW_CHARS = 200;

interface Props {
  sessionId: string;
  turn: number;
  spanId: string;
}

/** What one model call was sent. */
export function SentRequest({ sessionId, turn, spanId }: Props): ReactNode {
  const request = useResource<ModelRequest>(
    sessionPath(sessionId, 'turns', turn, 'requests', spanId),
  );
  return (
    <Loaded resource={request} what="the request">
      {(body) => (
        <div role="group" aria-label="Sent to the model">
          <div className="tool-value-header">
            Sent to the model
            <CopyButton label="Copy the request" read={() => JSON.stringify(body, null, 2)} />
          </div>
          <ol className="card rows request">
            {body.prompt.map(({ role, content }, index) => (
              <Piece
                key={index}
                name={role}
                preview={partsOf(content).map(previewOf).join(' · ')}
                value={plainText(content) ?? content}
              />
            ))}
            {body.tools.length > 0 && (
              <Piece
                name="tools"
                preview={body.tools.map(({ name }) => name).join(', ')}
                value={body.tools}
              />
            )}
            <Piece name="settings" preview={JSON.stringify(body.settings)} value={body.settings} />
          </ol>
        </div>
      )}
    </Loaded>
  );
}

function Piece(props: { name: string; preview: string; value: unknown }): ReactNode {
  const summary = (
    <>
      <span className="tool-name">{props.name}</span>{' '}
      <bdi className="tool-preview">{props.preview.slice(0, PREVIEW_CHARS)}</bdi>
    </>
  );
  return (
    <li>
      <Disclosure className="row" summary={summary}>
        <ToolValue label="Content" value={props.value} />
      </Disclosure>
    </li>
  );
}

interface Part {
  type?: string;
  text?: string;
  toolName?: string;
}

function partsOf(content: unknown): Part[] {
  return Array.isArray(content) ? (content as Part[]) : [{ type: 'text', text: String(content) }];
}

function previewOf({ type, text, toolName }: Part): string {
  return type === 'text' ? (text ?? '').slice(0, PREVIEW_CHARS) : `${type} ${toolName ?? ''}`;
}

/** Undefined when there is more to the content than one text. */
function plainText(content: unknown): string | undefined {
  const [first, ...others] = partsOf(content);
  const isBare = first?.type === 'text' && Object.keys(first).length === 2;
  return isBare && others.length === 0 ? first.text : undefined;
}
