import { GitFork } from 'lucide-react';
import type { ReactNode } from 'react';
import type { SessionRow } from '../../protocol/overview.js';
import { EverturnError } from '../../sdk/client/index.js';
import { InputError } from '../api/api-error.js';
import { useApi } from '../api/use-resource.js';
import { navigate, sessionAddress } from '../shell/address.js';
import { ActionButton } from '../ui/action-button.js';

interface Props {
  label: string;
  row: SessionRow;
  /** The last message to copy. Default: the newest. */
  alternative?: string;
}

export function ForkButton({ label, row, alternative }: Props): ReactNode {
  const { sessions } = useApi();
  return (
    <ActionButton
      label={label}
      icon={GitFork}
      title="Fork this chat"
      consequence={`A new chat begins with a copy of the state, and of the history${alternative ? ' up to this message' : ''}. This one stays as it is.`}
      action="Make the copy"
      field={{
        label: 'Chat id of the copy',
        initial: `${row.externalId ?? row.agentId}-fork`,
        isRequired: true,
      }}
      work={async (externalId) => {
        const copy = await sessions.fork(row.id, { externalId, alternative }).catch(reword);
        navigate(sessionAddress(copy.id));
      }}
    />
  );
}

/** The API names its own field, which the dialog calls otherwise. */
function reword(error: unknown): never {
  const isTaken = error instanceof EverturnError && error.code === 'session_exists';
  throw isTaken ? new InputError('Another session has this chat id.') : error;
}
