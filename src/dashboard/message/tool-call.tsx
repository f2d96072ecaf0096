import { getToolName, type DynamicToolUIPart, type ToolUIPart } from 'ai';
import {
  Ban,
  Check,
  CircleAlert,
  Clock,
  LoaderCircle,
  Wrench,
  type LucideIcon,
} from 'lucide-react';
import type { ReactNode } from 'react';
import { Disclosure } from '../ui/disclosure.js';
import { ToolValue } from './tool-value.js';

type Call = ToolUIPart | DynamicToolUIPart;

const PREVIEW_CHARS = 120;

const STATES = {
  running: { label: 'Running', icon: LoaderCircle },
  waiting: { label: 'Needs approval', icon: Clock },
  done: { label: 'Done', icon: Check },
  failed: { label: 'Failed', icon: CircleAlert },
  denied: { label: 'Denied', icon: Ban },
  unfinished: { label: 'Not finished', icon: Ban },
} satisfies Record<string, { label: string; icon: LucideIcon }>;

export function ToolCall({ call, isRunning }: { call: Call; isRunning: boolean }): ReactNode {
  const state = stateOf(call, isRunning);
  const { label, icon: Icon } = STATES[state];
  // Input that did not fit the tool's schema is kept apart.
  const input = call.input ?? ('rawInput' in call ? call.rawInput : undefined);

  const summary = (
    <>
      <Wrench />
      <span className="tool-name">{call.title ?? getToolName(call)}</span>
      <span className="tool-preview">{preview(input)}</span>
      <span className={`tool-state ${state}`}>
        <Icon className={state === 'running' ? 'spin' : undefined} /> {label}
      </span>
    </>
  );

  return (
    <Disclosure className="tool-call" summary={summary}>
      <ToolValue label="Input" value={input} />
      {call.state === 'output-available' && <ToolValue label="Output" value={call.output} />}
      {call.state === 'output-error' && <ToolValue label="Error" value={call.errorText} />}
    </Disclosure>
  );
}

function stateOf(call: Call, isRunning: boolean): keyof typeof STATES {
  if (call.state === 'output-available' && !call.preliminary) return 'done';
  if (call.state === 'output-error') return 'failed';
  if (call.state === 'output-denied') return 'denied';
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
