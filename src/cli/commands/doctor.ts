import { errorText } from '../../protocol/errors.js';
import { spanMs } from '../../protocol/span.js';
import { findTarget, type TargetFlags } from '../client/target.js';
import { checkAgents } from '../doctor/agents.js';
import { checkApi } from '../doctor/api.js';
import { reportsOn, type Finding } from '../doctor/finding.js';
import { checkServices } from '../doctor/services.js';
import { checkSettings } from '../doctor/settings.js';
import { hidePasswords } from '../hide-passwords.js';
import { print, printJson } from '../print.js';
import { inert } from '../terminal/inert.js';
import { styled } from '../terminal/style.js';

const STYLES = { ok: 'green', skipped: 'dim', warning: 'yellow', fault: 'red' } as const;
const COLUMN = 10;

export interface DoctorOptions extends TargetFlags {
  agents?: string;
  timeout: string;
  json?: boolean;
}

export async function run(options: DoctorOptions): Promise<void> {
  const findings = (await examine(options)).map((finding) => ({
    ...finding,
    detail: hidePasswords(finding.detail),
  }));
  const faults = findings.filter(({ status }) => status === 'fault').length;
  if (faults > 0) process.exitCode = 1;
  if (options.json) return printJson({ ok: faults === 0, findings });
  const verdict = `${faults || 'No'} fault${faults === 1 ? '' : 's'} found.`;
  await print([...findings.map(describe), '', verdict].join('\n'));
}

async function examine(options: DoctorOptions): Promise<Finding[]> {
  const timeoutMs = spanMs(options.timeout)!;
  const api = reportsOn('API');
  let withoutApi = api.skipped('No `everturn dev` runs in this project. --url names an API.');
  const target = await findTarget(options).catch((error: unknown) => {
    withoutApi = api.fault(errorText(error), 'Correct --url, EVERTURN_URL or EVERTURN_SECRET_KEY.');
  });

  const env = { ...process.env };
  for (const [name, address] of Object.entries(target?.dev?.services ?? {})) env[name] ||= address;
  const { settings, findings } = checkSettings(env);
  const hasApi = Boolean(target) || withoutApi.status === 'fault';
  // One after the other: loading agents takes the processor, and the services have short limits.
  findings.push(
    ...(settings
      ? await checkServices({ env, settings, hasApi, timeoutMs })
      : [reportsOn('Services').skipped('The settings must be valid first.')]),
  );
  const agents = await checkAgents(options.agents ?? target?.dev?.agentsFile, timeoutMs);
  const { agentIds } = agents;
  const ofApi = target ? await checkApi({ target, agentIds, timeoutMs }) : [withoutApi];
  return [...findings, ...agents.findings, ...ofApi];
}

function describe({ check, status, detail, fix }: Finding): string {
  const text = inert(fix ? `${detail}\nFix: ${fix}` : detail);
  const mark = styled(STYLES[status], status.padEnd(COLUMN));
  return mark + check.padEnd(COLUMN) + text.replaceAll('\n', '\n'.padEnd(2 * COLUMN + 1));
}
