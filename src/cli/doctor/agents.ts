import { relative } from 'node:path';
import { errorText } from '../../protocol/errors.js';
import { requireAgentsFile, usualAgentsFile } from '../agents-file.js';
import { AgentsProcess } from '../dev/agents-process.js';
import type { SandboxReport } from '../dev/messages.js';
import { inTime, reportsOn, type Finding } from './finding.js';

const { ok, skipped, warning, fault } = reportsOn('Agents');

/** The author's code runs in a process of its own, as it may hang, print or exit. */
export async function checkAgents(
  given: string | undefined,
  timeoutMs: number,
): Promise<{ findings: Finding[]; agentIds: string[] }> {
  const file = given ?? usualAgentsFile();
  if (file === undefined)
    return {
      findings: [skipped('There is no agents.ts here. --agents names a file.')],
      agentIds: [],
    };
  let child: AgentsProcess | undefined;
  try {
    const agentsFile = requireAgentsFile(file);
    child = new AgentsProcess({ agentsFile, dataDir: '.everturn', silent: true });
    const { agents, warnings } = await inTime(child.loaded, timeoutMs);
    const agentIds = agents.map(({ id }) => id);
    const findings = [
      ok(`${relative('', agentsFile)} has ${agentIds.join(', ')}.`),
      ...warnings.map((line) => warning(line, 'Correct the file that is named.')),
      ...(await inTime(child.checkSandboxes(), timeoutMs)).map(sandboxFinding),
    ];
    return { findings, agentIds };
  } catch (error) {
    const fix = child
      ? `Correct ${relative('', file)} or what it imports. \`everturn check\` loads it alone.`
      : 'Correct --agents, or let `everturn init` write a file.';
    return { findings: [fault(errorText(error), fix)], agentIds: [] };
  } finally {
    await child?.stop(0);
  }
}

function sandboxFinding(report: SandboxReport): Finding {
  const sandbox = reportsOn('Sandbox');
  const subject = `The ${report.driver} driver of ${report.agentId}`;
  if (report.untried) return sandbox.skipped(`${subject} will be installed by the first worker.`);
  if (report.fault) {
    const fix = "Give this host what the driver needs, or choose another in the agent's `sandbox`.";
    return sandbox.fault(`${subject} does not work: ${report.fault}`, fix);
  }
  if (report.isolates) return sandbox.ok(`${subject} works.`);
  const fix = "Use bubblewrap or Docker for code that you don't trust.";
  return sandbox.warning(`${subject} runs commands on this host, without isolation.`, fix);
}
