import type { ReactNode } from 'react';
import { addressOf } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Timeline } from '../timeline/timeline.js';
import { Branches } from './branches.js';
import { Conversation } from './conversation.js';
import { Records } from './records.js';
import { Runs } from './runs.js';
import { Sandbox } from './sandbox.js';
import { State } from './state.js';
import { SubAgents } from './sub-agents.js';
import type { OpenSession, SessionProps } from './use-session.js';

interface Tab {
  label: string;
  View: (props: SessionProps) => ReactNode;
  fits?: (session: OpenSession) => boolean;
}

const isChat = ({ row }: OpenSession): boolean => row.kind === 'chat';

const TABS: Tab[] = [
  { label: 'Conversation', View: Conversation, fits: isChat },
  { label: 'Timeline', View: Timeline },
  { label: 'Records', View: Records },
  { label: 'Runs', View: Runs },
  { label: 'State', View: State },
  { label: 'Branches', View: Branches, fits: isChat },
  { label: 'Sub-agents', View: SubAgents, fits: isChat },
  { label: 'Sandbox', View: Sandbox, fits: ({ agent }) => !!agent?.sandbox },
];

interface Props extends SessionProps {
  /** Of the session, as the address has it. */
  name: string;
  tab: string | undefined;
}

export function SessionTabs({ session, name, tab }: Props): ReactNode {
  const isNamed = ({ label }: Tab): boolean => label.toLowerCase() === tab;
  const tabs = TABS.filter((one) => isNamed(one) || (one.fits?.(session) ?? true));
  const open = tabs.find(isNamed) ?? tabs[0]!;
  return (
    <>
      <nav className="tabs" aria-label="Views of the session">
        {tabs.map(({ label }) => (
          <Link
            key={label}
            href={addressOf(['sessions', name, label.toLowerCase()])}
            aria-current={label === open.label ? 'page' : undefined}
          >
            {label}
          </Link>
        ))}
      </nav>
      <open.View session={session} />
    </>
  );
}
