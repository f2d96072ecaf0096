import { Download, File, Folder } from 'lucide-react';
import { Fragment, type ReactNode } from 'react';
import useSWR from 'swr';
import { WORKSPACE, type FileEntry, type FileList } from '../../protocol/sandbox.js';
import { sessionPath } from '../api/paths.js';
import { useAction } from '../api/use-action.js';
import { useApi, useResource } from '../api/use-resource.js';
import { ToolValue } from '../message/tool-value.js';
import { useAddress, withQuery } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Disclosure } from '../ui/disclosure.js';
import { formatBytes, formatCount, formatTime } from '../ui/format.js';
import { Loaded } from '../ui/loaded.js';
import { Problem } from '../ui/problem.js';
import { saveFile } from '../ui/save-file.js';

const MOST_SHOWN = 500;
const LARGEST_SHOWN_BYTES = 1_000_000;

/** They are not polled, because each read keeps the sandbox awake. */
export function SandboxFiles(props: { sessionId: string; version: string }): ReactNode {
  const { sessionId, version } = props;
  const folders = (useAddress().query.folder ?? '').split('/').filter(Boolean);
  const addressOf = (names: string[]): string => withQuery({ folder: names.join('/') });
  return (
    <>
      <nav className="crumbs" aria-label="Folder">
        <Link href={addressOf([])}>{WORKSPACE}</Link>
        {folders.map((name, index) => (
          <Fragment key={index}>
            /<Link href={addressOf(folders.slice(0, index + 1))}>{name}</Link>
          </Fragment>
        ))}
      </nav>
      <Entries key={folders.join('/')} sessionId={sessionId} folders={folders} version={version} />
    </>
  );
}

function Entries(props: { sessionId: string; folders: string[]; version: string }): ReactNode {
  const { sessionId, folders, version } = props;
  const list = useResource<FileList>(sessionPath(sessionId, 'sandbox', 'files'), {
    query: { path: ['.', ...folders].join('/') },
    version,
  });
  const row = (entry: FileEntry): ReactNode => {
    const path = [...folders, entry.name].join('/');
    const name = <bdi className="tool-name grow">{entry.name}</bdi>;
    if (entry.type === 'directory') {
      return (
        <Link className="folder" href={withQuery({ folder: path })}>
          <Folder /> {name}
        </Link>
      );
    }
    const summary = (
      <>
        <File /> {name} <span className="detail">{formatBytes(entry.bytes)}</span>
      </>
    );
    return (
      <Disclosure className="row" summary={summary}>
        <FileContent sessionId={sessionId} path={`./${path}`} entry={entry} />
      </Disclosure>
    );
  };
  return (
    <Loaded resource={list} what="the files">
      {({ data, truncated }) =>
        data.length === 0 ? (
          <p className="note">This folder is empty.</p>
        ) : (
          <>
            <ul className="card rows" aria-label="Files">
              {data.slice(0, MOST_SHOWN).map((entry) => (
                <li key={entry.name}>{row(entry)}</li>
              ))}
            </ul>
            {data.length > MOST_SHOWN && (
              <p className="note">
                Showing the first {MOST_SHOWN} of {formatCount(data.length)}
                {truncated && ' or more'}.
              </p>
            )}
          </>
        )
      }
    </Loaded>
  );
}

function FileContent(props: { sessionId: string; path: string; entry: FileEntry }): ReactNode {
  const { sessionId, path, entry } = props;
  const { http } = useApi();
  const { isBusy, problem, run } = useAction();
  const read = (): Promise<Uint8Array<ArrayBuffer>> =>
    http.bytes({ path: sessionPath(sessionId, 'sandbox', 'file'), query: { path } });
  const isSmall = entry.bytes <= LARGEST_SHOWN_BYTES;
  const text = useSWR<string | null, unknown>(
    isSmall && ['file', sessionId, path, entry.modifiedAt],
    async () => asText(await read()),
  );
  return (
    <>
      {isSmall ? (
        <Loaded resource={text} what="the file">
          {(content) =>
            content === null ? (
              <p className="note">It is not UTF-8 text.</p>
            ) : (
              <ToolValue label="Content" value={content} />
            )
          }
        </Loaded>
      ) : (
        <p className="note">It is too large to show.</p>
      )}
      <div className="filters">
        <button
          type="button"
          className="button"
          aria-disabled={isBusy}
          onClick={() => void run(async () => saveFile(entry.name, await read()))}
        >
          <Download /> Download
        </button>
        <p className="note">Changed {formatTime(entry.modifiedAt)}</p>
      </div>
      {problem && <Problem>{problem}</Problem>}
    </>
  );
}

function asText(bytes: Uint8Array): string | null {
  try {
    return bytes.includes(0) ? null : new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return null;
  }
}
