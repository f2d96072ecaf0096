import { Bot, MessagesSquare, Unplug } from 'lucide-react';
import type { ReactNode } from 'react';
import type { AgentSummary } from '../../protocol/chat-responses.js';
import type { Agents } from './use-agents.js';
import { EmptyState } from '../ui/empty-state.js';

interface Props {
  agents: Agents;
  agent: AgentSummary | undefined;
  onPickAgent: (agentId: string) => void;
}

/** What a chat shows before its first message. */
export function Welcome({ agents: { list, problem }, agent, onPickAgent }: Props): ReactNode {
  if (problem) {
    return (
      <EmptyState icon={Unplug} title="Waiting for the server">
        <p role="alert">{problem} This page will carry on by itself when it is back.</p>
      </EmptyState>
    );
  }
  if (!list) return <div className="empty-state" />;
  if (!agent) {
    return (
      <EmptyState icon={Bot} title="No agents yet">
        <p>Start a worker with your agents file, and they will appear here.</p>
        <pre>everturn worker --agents agents.ts</pre>
      </EmptyState>
    );
  }
  return (
    <EmptyState icon={MessagesSquare} title="Start a chat">
      <p>Replies run on the server, so you can reload or leave in the middle of one.</p>
      {list.length === 1 ? (
        <div className="agents">
          <div className="agent">
            <AgentFacts agent={agent} />
          </div>
        </div>
      ) : (
        <div className="agents" role="radiogroup" aria-label="Agent">
          {list.map((choice) => (
            <label className="agent" key={choice.id}>
              <input
                type="radio"
                name="agent"
                checked={choice === agent}
                onChange={() => onPickAgent(choice.id)}
              />
              <AgentFacts agent={choice} />
            </label>
          ))}
        </div>
      )}
    </EmptyState>
  );
}

function AgentFacts({ agent }: { agent: AgentSummary }): ReactNode {
  return (
    <span className="agent-facts">
      <span className="agent-name">
        <strong>{agent.id}</strong> <span>{agent.model}</span>
      </span>
      {agent.description && <span>{agent.description}</span>}
      {agent.tools.length > 0 && (
        <span className="agent-tools">
          <span className="visually-hidden">Tools:</span>
          {agent.tools.map((tool) => (
            <code key={tool}>{tool}</code>
          ))}
        </span>
      )}
    </span>
  );
}
