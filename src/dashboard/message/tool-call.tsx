import { getToolName, type DynamicToolUIPart, type ToolUIPart } from 'ai';
import {
  Ban,
  Bot,
  Check,
  CircleAlert,
  Clock,
  LoaderCircle,
  SquareTerminal,
  Wrench,
  type LucideIcon,
} from 'lucide-react';
import type { ReactNode } from 'react';
import type { CallAnswer as Answer } from '../../protocol/control.js';
import { waitIn } from '../../protocol/data-parts.js';
import { isStillWaiting } from '../../protocol/still-waiting.js';
import type { PendingToolCall } from '../../sdk/client/index.js';
import { focusComposer } from '../chat/composer-focus.js';
import { useOpenConversation } from '../chat/use-conversation.js';
import { Disclosure } from '../ui/disclosure.js';
import { CallAnswer } from './call-answer.js';
import { Command, commandOf, hasFailed } from './command.js';
import { SubAgent, subAgentIn } from './sub-agent.js';
import { ToolValue } from './tool-value.js';

type Call = ToolUIPart | DynamicToolUIPart;

const PREVIEW_CHARS = 120;

const STATES = {
  running: { label: 'Running', icon: LoaderCircle },
  waiting: { label: 'Needs approval', icon: Clock },
  needsResult: { label: 'Needs a result', icon: Clock },
  serverOnly: { label: 'Waiting', icon: Clock },
  parked: { label: 'Waiting', icon: Clock },
  background: { label: 'Sent to the background', icon: Clock },
  approved: { label: 'Approved', icon: Check },
  done: { label: 'Done', icon: Check },
  failed: { label: 'Failed', icon: CircleAlert },
  denied: { label: 'Denied', icon: Ban },
  unfinished: { label: 'Not finished', icon: Ban },
} satisfies Record<string, { label: string; icon: LucideIcon }>;

interface Props {
  call: Call;
  messageId: string;
  isRunning: boolean;
}

export function ToolCall({ call, messageId, isRunning }: Props): ReactNode {
  // Some providers use the same call ids in every step.
  const isOpen = call.state === 'approval-requested' || call.state === 'input-available';
  const conversation = useOpenConversation();
  const { pendingCalls, messages } = conversation;
  const pending = pendingCalls.find(
    (one) => isOpen && one.messageId === messageId && one.toolCallId === call.toolCallId,
  );
  const isCommand = commandOf(call) !== undefined;
  const agent = subAgentIn(call);
  const waits = isRunning ? messages.find(({ id }) => id === messageId)?.parts.map(waitIn) : [];
  let state = isCommand && hasFailed(call) ? 'failed' : stateOf(call, pending, isRunning);
  if (state === 'running' && !agent && waits?.some((one) => one?.toolCallId === call.toolCallId))
    state = 'parked';
  const { label, icon: Icon } = STATES[state];
  // Input that did not fit the tool's schema is kept apart.
  const input = call.input ?? ('rawInput' in call ? call.rawInput : undefined);

  function answer(given: Answer): void {
    if ('approvalId' in given) {
      const { approvalId, ...decision } = given;
      conversation.addToolApprovalResponse({ id: approvalId, ...decision });
    } else if ('output' in given)
      void conversation.addToolOutput({ tool: getToolName(call), ...given });
    focusComposer();
  }

  const summary = (
    <>
      {isCommand ? <SquareTerminal /> : agent ? <Bot /> : <Wrench />}
      <span className="tool-name">{call.title ?? getToolName(call)}</span>
      <span className="tool-preview">{!isCommand && preview(input)}</span>
      <span className={`tool-state ${state}`}>
        <Icon className={state === 'running' ? 'spin' : undefined} /> {label}
      </span>
    </>
  );

  return (
    <div className={pending ? 'tool-call pending' : 'tool-call'}>
      <Disclosure className="tool-details" summary={summary}>
        <ToolValue label="Input" value={input} />
        {call.state === 'output-available' && <ToolValue label="Output" value={call.output} />}
        {call.state === 'output-error' && <ToolValue label="Error" value={call.errorText} />}
        {call.approval?.reason && <ToolValue label="Reason" value={call.approval.reason} />}
      </Disclosure>
      {isCommand && <Command call={call} isRunning={state === 'running'} />}
      {agent && <SubAgent output={agent} isRunning={state === 'running'} />}
      {!conversation.isReadOnly && <CallAnswer call={pending} onAnswer={answer} />}
    </div>
  );
}

function stateOf(
  call: Call,
  pending: PendingToolCall | undefined,
  isRunning: boolean,
): keyof typeof STATES {
  if (pending?.serverOnly) return 'serverOnly';
  if (pending && !pending.approvalId) return 'needsResult';
  if (call.state === 'output-available' && !call.preliminary)
    return isStillWaiting(call.output) ? 'background' : 'done';
  if (call.state === 'output-error') return 'failed';
  if (call.state === 'output-denied' || call.approval?.approved === false) return 'denied';
  if (call.state === 'approval-responded' && !isRunning) return 'approved';
  if (call.state === 'approval-requested') return 'waiting';
  return isRunning ? 'running' : 'unfinished';
}

/** The input's first few plain values: enough to tell two calls of one tool apart. */
function preview(input: unknown): string {
  const values: unknown[] = input && typeof input === 'object' ? Object.values(input) : [input];
  return values
    .slice(0, 4)
    .filter((value) => typeof value === 'string' || typeof value === 'number')
    .map((value) => String(value).slice(0, PREVIEW_CHARS))
    .join(', ');
}
