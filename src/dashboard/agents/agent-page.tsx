import { ChartColumn, List, MessagesSquare, ScrollText, Wrench } from 'lucide-react';
import type { ReactNode } from 'react';
import type { AgentDetails } from '../../protocol/overview.js';
import type { PromptInfo } from '../../protocol/prompts.js';
import { agentPath, promptPath } from '../api/paths.js';
import { SELDOM_MS, useResource } from '../api/use-resource.js';
import { ToolValue } from '../message/tool-value.js';
import { addressOf, playgroundAddress } from '../shell/address.js';
import { Link } from '../shell/link.js';
import { Page } from '../shell/page.js';
import { Badge } from '../ui/badge.js';
import { Disclosure } from '../ui/disclosure.js';
import { Facts } from '../ui/facts.js';
import { formatTime, formatWord } from '../ui/format.js';
import { parsedOrText } from '../ui/json.js';
import { Loaded } from '../ui/loaded.js';
import { Problem } from '../ui/problem.js';
import { WorkerTable } from './worker-table.js';

const APPROVALS = { never: undefined, sometimes: 'May need approval', always: 'Needs approval' };

export function AgentPage({ id }: { id: string }): ReactNode {
  const agent = useResource<AgentDetails>(agentPath(id), { everyMs: SELDOM_MS });
  return (
    <Page title={id} parent="Agents">
      <Loaded resource={agent} what="the agent">
        {(details) => <Agent agent={details} />}
      </Loaded>
    </Page>
  );
}

function Agent({ agent }: { agent: AgentDetails }): ReactNode {
  const { id, kind, instructions, toolDetails, prompts } = agent;
  const isChat = kind === 'chat';
  return (
    <>
      {agent.description && <p className="lead">{agent.description}</p>}
      <div className="buttons">
        <Link className="button" href={addressOf(['sessions'], { agent: id })}>
          <List /> Its sessions
        </Link>
        <Link className="button" href={addressOf(['charts'], { agent: id })}>
          <ChartColumn /> Its charts
        </Link>
        {isChat && (
          <Link className="button" href={playgroundAddress({ agent: id })}>
            <MessagesSquare /> Try it
          </Link>
        )}
      </div>
      <Facts
        facts={{
          Kind: isChat ? 'Chat agent' : 'Session handler',
          Model: agent.model,
          'Turns at once': agent.maxConcurrentTurns ?? 'No limit',
          'A message during a reply': isChat && formatWord(agent.whileBusy?.[0] ?? 'queue'),
          Sandbox: agent.sandbox && 'Yes',
        }}
      />
      <WorkerTable workers={agent.workers} />
      {isChat && (
        <section className="section">
          <h2>Prompts</h2>
          {instructions !== null && (
            <div className="card padded">
              <ToolValue label="Instructions" value={instructions} />
            </div>
          )}
          {prompts.map((prompt) => (
            <Prompt key={prompt} id={prompt} />
          ))}
          {instructions === null && prompts.length === 0 && (
            <p className="note">
              It has no fixed instructions. A session’s timeline shows what each step has sent.
            </p>
          )}
        </section>
      )}
      {isChat && (
        <section className="section">
          <h2>Tools</h2>
          {toolDetails.length === 0 ? (
            <p className="note">It has none that are known ahead of a turn.</p>
          ) : (
            <div className="card rows">
              {toolDetails.map((tool) => (
                <Tool key={tool.name} {...tool} />
              ))}
            </div>
          )}
        </section>
      )}
    </>
  );
}

function Tool(tool: AgentDetails['toolDetails'][number]): ReactNode {
  const { name, description, inputSchema } = tool;
  const approval = APPROVALS[tool.approval];
  const summary = (
    <>
      <Wrench />
      <span className="tool-name">{name}</span>
      <span className="tool-preview">{description}</span>
      {approval && <Badge tone="attention">{approval}</Badge>}
    </>
  );
  return (
    <Disclosure className="row" summary={summary}>
      <p className="plain-text">{description ?? 'It has no description.'}</p>
      {inputSchema && <ToolValue label="Input schema" value={parsedOrText(inputSchema)} />}
    </Disclosure>
  );
}

function Prompt({ id }: { id: string }): ReactNode {
  const prompt = useResource<PromptInfo>(promptPath(id), { everyMs: SELDOM_MS });
  return (
    <div className="card padded">
      <h3 className="card-title">
        <ScrollText /> <code>{id}</code>
        {prompt.data?.source === 'override' && <Badge tone="attention">Overridden</Badge>}
      </h3>
      <Loaded resource={prompt} what="the prompt">
        {({ description, version, variables, template, override }) => (
          <>
            {override?.problem && <Problem>Its override is not in use. {override.problem}</Problem>}
            <Facts
              facts={{
                Description: description,
                Version: <code>{version}</code>,
                Variables: variables.join(', '),
                'Override set': override && formatTime(override.setAt),
              }}
            />
            <ToolValue label="Template" value={template} />
          </>
        )}
      </Loaded>
    </div>
  );
}
