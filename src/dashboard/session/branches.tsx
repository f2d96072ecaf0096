import { GitBranch } from 'lucide-react';
import type { ReactNode } from 'react';
import type { AlternativeList, HistoryPage } from '../../protocol/chat-responses.js';
import type { BranchPoint } from '../../protocol/control.js';
import { threadPath } from '../api/paths.js';
import { useResource } from '../api/use-resource.js';
import { textOf, type ChatMessage } from '../message/chat-message.js';
import { ToolValue } from '../message/tool-value.js';
import { useAddress } from '../shell/address.js';
import { Badge } from '../ui/badge.js';
import { Disclosure } from '../ui/disclosure.js';
import { EmptyState } from '../ui/empty-state.js';
import { Loaded } from '../ui/loaded.js';
import { Pager } from '../ui/pager.js';
import { ForkButton } from './fork-button.js';
import type { SessionProps } from './use-session.js';

const MESSAGES_PER_PAGE = 100;
const PREVIEW_CHARS = 200;

/** The places on the current branch where a message has been edited or regenerated. */
export function Branches({ session }: SessionProps): ReactNode {
  const { cursor } = useAddress().query;
  const page = useResource<HistoryPage>(threadPath(session.row.id, 'messages'), {
    query: { limit: MESSAGES_PER_PAGE, before: cursor },
    version: session.version,
  });
  return (
    <Loaded resource={page} what="the branches">
      {({ branchPoints = [], nextCursor }) => (
        <>
          {branchPoints.length === 0 && (
            <EmptyState
              icon={GitBranch}
              title={cursor || nextCursor ? 'No branches among these messages' : 'No branches'}
            >
              <p>An edit or a regeneration keeps what it replaces, and both appear here.</p>
            </EmptyState>
          )}
          {branchPoints.toReversed().map((point) => (
            <Alternatives key={point.ids[0]} session={session} point={point} />
          ))}
          <Pager nextCursor={nextCursor} />
        </>
      )}
    </Loaded>
  );
}

function Alternatives({ session, point }: SessionProps & { point: BranchPoint }): ReactNode {
  const { row } = session;
  const list = useResource<AlternativeList>(
    threadPath(row.id, 'messages', point.messageId, 'alternatives'),
    { version: `${point.index} of ${point.ids.length}` },
  );
  return (
    <Loaded resource={list} what="the versions">
      {({ data }) => (
        <section className="section">
          <h2>
            {data.length} versions of {data[0]?.message.role === 'user' ? 'a message' : 'a reply'}
          </h2>
          <ol className="card rows">
            {data.map(({ id, current, message }, index) => {
              const text = textOf(message as ChatMessage);
              const summary = (
                <>
                  <span className="tool-name">{index + 1}</span>
                  <bdi className="tool-preview">{text.slice(0, PREVIEW_CHARS) || 'No text'}</bdi>
                  {current && <Badge tone="good">Current</Badge>}
                </>
              );
              return (
                <li key={id}>
                  <Disclosure className="row" summary={summary}>
                    <ToolValue label={text ? 'Text' : 'Parts'} value={text || message.parts} />
                    <div className="buttons">
                      <ForkButton label="Fork from here" row={row} alternative={id} />
                    </div>
                  </Disclosure>
                </li>
              );
            })}
          </ol>
        </section>
      )}
    </Loaded>
  );
}
