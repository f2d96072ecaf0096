import { Box, SquareTerminal } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import type { CommandInfo, CommandResult, SandboxStatus } from '../../protocol/sandbox.js';
import { sessionPath } from '../api/paths.js';
import { OFTEN_MS, useResource } from '../api/use-resource.js';
import { Stream } from '../message/command.js';
import { Badge } from '../ui/badge.js';
import { Disclosure } from '../ui/disclosure.js';
import { EmptyState } from '../ui/empty-state.js';
import { Facts } from '../ui/facts.js';
import { formatTime, formatWord } from '../ui/format.js';
import { Loaded } from '../ui/loaded.js';
import { SandboxFiles } from './sandbox-files.js';
import type { SessionProps } from './use-session.js';

export function Sandbox({ session }: SessionProps): ReactNode {
  const status = useResource<SandboxStatus>(sessionPath(session.row.id, 'sandbox'), {
    everyMs: OFTEN_MS,
  });
  return (
    <Loaded resource={status} what="the sandbox">
      {(data) =>
        data.state === 'none' ? (
          <EmptyState icon={Box} title="The sandbox has not been used">
            <p>It is made when the agent first runs a command or touches a file.</p>
          </EmptyState>
        ) : (
          <UsedSandbox session={session} status={data} />
        )
      }
    </Loaded>
  );
}

function UsedSandbox({ session, status }: SessionProps & { status: SandboxStatus }): ReactNode {
  const { state, network, ports, commands, snapshotAt } = status;
  const sessionId = session.row.id;
  // Reading a file wakes a suspended sandbox, which a look at this tab should not do.
  const [mayWake, setMayWake] = useState(false);
  const ended = commands.filter(({ running }) => !running).at(-1)?.id;
  return (
    <>
      <Facts
        facts={{
          Sandbox: (
            <Badge tone={state === 'running' ? 'good' : 'neutral'}>{formatWord(state)}</Badge>
          ),
          Network: [network].flat().join(', '),
          Ports: ports.join(', '),
          Owner: status.owner,
          Project: status.project,
          'Last snapshot': snapshotAt && formatTime(snapshotAt),
        }}
      />
      <section className="section">
        <h2>Files</h2>
        {state === 'running' || mayWake ? (
          <SandboxFiles sessionId={sessionId} version={`${session.version} ${ended}`} />
        ) : (
          <div className="buttons">
            <button type="button" className="button" onClick={() => setMayWake(true)}>
              Wake the sandbox and show its files
            </button>
          </div>
        )}
      </section>
      <section className="section">
        <h2>Commands</h2>
        {commands.length === 0 ? (
          <p className="note">It holds none. The conversation has the output of earlier ones.</p>
        ) : (
          <ul className="card rows" aria-label="Commands">
            {commands.map((command) => (
              <li key={command.id}>
                <Disclosure className="row" summary={<CommandLine {...command} />}>
                  <Output sessionId={sessionId} command={command} />
                </Disclosure>
              </li>
            ))}
          </ul>
        )}
      </section>
    </>
  );
}

function CommandLine({ command, running, exitCode, endedBy }: CommandInfo): ReactNode {
  const ending = endedBy ? `Ended: ${endedBy}` : `Exit code ${exitCode}`;
  return (
    <>
      <SquareTerminal />
      <span className="tool-name grow">{command}</span>
      <Badge tone={running ? 'active' : exitCode === 0 ? 'good' : 'bad'}>
        {running ? 'Running' : ending}
      </Badge>
    </>
  );
}

function Output({ sessionId, command }: { sessionId: string; command: CommandInfo }): ReactNode {
  const { id, running } = command;
  const result = useResource<CommandResult>(sessionPath(sessionId, 'sandbox', 'commands', id), {
    everyMs: running ? OFTEN_MS : undefined,
    version: String(running),
  });
  return (
    <Loaded resource={result} what="the output">
      {({ stdout, stderr, note }) => (
        <div className="command">
          <Stream name="stdout" text={stdout} />
          <Stream name="stderr" text={stderr} />
          {(note || !(stdout || stderr)) && <p className="command-ending">{note ?? 'No output'}</p>}
        </div>
      )}
    </Loaded>
  );
}
