import { getToolName, type DynamicToolUIPart, type ToolUIPart } from 'ai';
import type { ReactNode } from 'react';
import type { CommandResult } from '../../protocol/sandbox.js';
import { useOpenConversation } from '../chat/use-conversation.js';

type Call = ToolUIPart | DynamicToolUIPart;
type Result = Pick<CommandResult, 'exitCode' | 'stdout' | 'stderr' | 'endedBy' | 'note'>;

/** All that a result holds, and little enough to lay out at each new piece. */
const SHOWN_CHARS = 20_000;
// eslint-disable-next-line no-control-regex -- a terminal's codes for colour and the cursor
const TERMINAL_CODES = /\x1b\[[\d;?]*[A-Za-z]/g;

/** Undefined for any other call, as an agent may have a `bash` of its own. */
export function commandOf(call: Call): string | undefined {
  if (getToolName(call) !== 'bash') return undefined;
  if (call.state === 'output-available' && !resultOf(call)) return undefined;
  const { command } = (call.input ?? {}) as { command?: unknown };
  return typeof command === 'string' ? command : undefined;
}

function resultOf({ output }: Call): Result | undefined {
  const { exitCode, stdout, stderr, note = '' } = (output ?? {}) as Record<string, unknown>;
  const fits =
    (exitCode === null || typeof exitCode === 'number') &&
    [stdout, stderr, note].every((text) => typeof text === 'string');
  return fits ? (output as Result) : undefined;
}

/** The call worked, but its command did not. */
export function hasFailed(call: Call): boolean {
  const result = resultOf(call);
  return !!result && (!!result.exitCode || !!result.endedBy);
}

/** A command as a terminal shows it. Its output is the sandbox's, so it is only ever plain text. */
export function Command({ call, isRunning }: { call: Call; isRunning: boolean }): ReactNode {
  const { liveOutput } = useOpenConversation();
  const result = resultOf(call);
  const output = isRunning ? liveOutput[call.toolCallId] : result;
  const exit = typeof result?.exitCode === 'number' ? `Exit code ${result.exitCode}` : undefined;
  const ending = call.errorText ?? result?.note ?? exit;
  return (
    <div className="command">
      <pre className="command-line" role="group" aria-label="Command" tabIndex={0}>
        {commandOf(call)}
      </pre>
      <Stream name="stdout" text={output?.stdout} />
      <Stream name="stderr" text={output?.stderr} />
      {ending && <p className="command-ending">{ending}</p>}
    </div>
  );
}

export function Stream({ name, text }: { name: string; text: string | undefined }): ReactNode {
  if (!text) return null;
  return (
    <div className={`command-stream ${name}`} role="group" aria-label={name} tabIndex={0}>
      <pre>
        {text.length > SHOWN_CHARS && '…'}
        {text.slice(-SHOWN_CHARS).replace(TERMINAL_CODES, '')}
      </pre>
    </div>
  );
}
