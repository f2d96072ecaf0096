import { getToolName, isToolUIPart, type DynamicToolUIPart, type ToolUIPart } from 'ai';
import { Wrench } from 'lucide-react';
import type { ReactNode } from 'react';
import type { SubAgentOutput } from '../../sdk/sub-agent.js';
import { Markdown } from './markdown.js';

export function subAgentIn(call: ToolUIPart | DynamicToolUIPart): SubAgentOutput | undefined {
  const { agentId, sessionId, text } = (call.output ?? {}) as Partial<SubAgentOutput>;
  const fits = [agentId, sessionId, text].every((field) => typeof field === 'string');
  return fits ? (call.output as SubAgentOutput) : undefined;
}

/** The tools that a sub-agent has used, and its latest words. */
export function SubAgent(props: { output: SubAgentOutput; isRunning: boolean }): ReactNode {
  const { agentId, text, message } = props.output;
  // Any tool can return this shape.
  const parts = Array.isArray(message?.parts) ? message.parts : [];
  const calls = parts.filter((part) => typeof part?.type === 'string').filter(isToolUIPart);
  if (!text && calls.length === 0) return null;
  return (
    <div className="sub-agent" role="group" aria-label={`Agent ${agentId}`} tabIndex={0}>
      {calls.length > 0 && (
        <p className="marker">
          <Wrench />
          <span>{calls.map(getToolName).join(' · ')}</span>
        </p>
      )}
      <Markdown text={text} isPartial={props.isRunning} />
    </div>
  );
}
