import { SetupError } from '../../protocol/errors.js';
import type { ServiceKind } from './catalog.js';
import { findContainerEngine, type ContainerEngine } from './compose.js';
import { programFromConda, type InstallContext } from './conda.js';
import { findOnPath } from './programs.js';

export type ServiceSource = { program: string } | { engine: ContainerEngine };

/** Decides where each service comes from: PATH, else conda-forge, else a container. */
export async function findSources(
  kinds: ServiceKind[],
  context: InstallContext,
): Promise<Map<ServiceKind, ServiceSource>> {
  const sources = new Map<ServiceKind, ServiceSource>();
  let installFailure: SetupError | undefined;
  for (const kind of kinds) {
    try {
      const program =
        findOnPath(kind.program, context.env) ?? (await programFromConda(kind, context));
      if (program) sources.set(kind, { program });
    } catch (error) {
      if (!(error instanceof SetupError)) throw error;
      installFailure ??= error;
    }
  }

  const missing = kinds.filter((kind) => !sources.has(kind));
  if (missing.length === 0) return sources;
  const engine = await findContainerEngine(context.env);
  if (!engine) throw new SetupError(describeMissing(missing, installFailure));
  for (const kind of missing) {
    context.report(`${kind.title} will run in a container; the first start downloads its image`);
    sources.set(kind, { engine });
  }
  return sources;
}

function describeMissing(missing: ServiceKind[], installFailure: SetupError | undefined): string {
  const list = (key: 'title' | 'program' | 'variable'): string =>
    new Intl.ListFormat('en-GB').format(missing.map((kind) => kind[key]));
  return [
    `Everturn needs ${list('title')}, but found no ${list('program')} on PATH, and no running Docker or Podman.`,
    installFailure?.message ?? installAdvice(missing),
    `To use servers that run already, set ${list('variable')}.`,
  ].join('\n\n');
}

export function installAdvice(missing: ServiceKind[]): string {
  switch (process.platform) {
    case 'darwin':
      return `Run this, then try again:\n\n  brew install ${missing.map((kind) => kind.brewFormula).join(' ')}`;
    case 'win32':
      return 'Install and start Docker Desktop, then try again:\n\n  winget install Docker.DockerDesktop';
    default:
      // Few distributions package Temporal or MongoDB.
      return 'Install micromamba, then try again in a new terminal. Everturn does the rest:\n\n  bash -c "$(curl -fsSL https://micro.mamba.pm/install.sh)"';
  }
}
