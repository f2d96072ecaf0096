import { randomUUID } from 'node:crypto';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { LRUCache } from 'lru-cache';
import { errorText, SetupError } from '../../protocol/errors.js';
import type { CommandUsage, Launch, SandboxDriver } from '../../sdk/sandbox-driver.js';
import { DEFAULT_LIMITS } from '../../sdk/sandbox.js';
import { containerFor, FOLDER_LABEL, nameOf, OUT_OF_MEMORY } from './docker-container.js';
import { connectEngine, isRunning, unless, type Engine } from './docker-engine.js';
import { usageOfContainer } from './docker-usage.js';

export interface DockerOptions {
  /** It is never pulled. Default: `everturn-sandbox`, built from the package's `docker/sandbox`. */
  image?: string;
  /** One that the engine has, such as `runsc` for gVisor. Default: the engine's own. */
  runtime?: string;
  /** Of an engine on this host. Default: the one in DOCKER_HOST, or else Docker's or Podman's usual one. */
  socketPath?: string;
}

const DEFAULT_IMAGE = 'everturn-sandbox';
/** A sample costs the engine tens of milliseconds, and the hard bounds hold in between. */
const SAMPLE_MS = 1_000;
const IMAGE_FOLDER = fileURLToPath(new URL('../../../docker/sandbox', import.meta.url));
/** What Everturn's own scripts run, by one program of each package. */
const NEEDED = ['timeout', 'find', 'grep', 'tar', 'gzip'];

/** A container for each command, on Docker or Podman. It needs the package `dockerode`. */
export function docker(options: DockerOptions = {}): SandboxDriver {
  const { image = DEFAULT_IMAGE, runtime, socketPath } = options;
  let known: Engine | undefined;
  const engine = async (): Promise<Engine> => (known ??= await connectEngine(socketPath));
  /** Stopped, but not removed: Podman keeps a container while another uses its network. */
  const lingering = new Set<string>();
  const samples = new LRUCache<string, Promise<CommandUsage | undefined>>({
    max: 10_000,
    ttl: SAMPLE_MS,
  });

  async function start(launch: Launch, command?: string[]): Promise<void> {
    const found = await engine();
    assertFit(found, runtime);
    const wanted = containerFor(found, launch, { image, runtime }, command);
    await (await found.api.createContainer(wanted)).start();
  }

  async function remove(name: string): Promise<void> {
    const { api } = await engine();
    await api.getContainer(name).remove({ force: true, v: true }).catch(unless(404));
    lingering.delete(name);
  }

  async function removeOrphans({ api }: Engine): Promise<void> {
    const ours = await api.listContainers({ all: true, filters: { label: [FOLDER_LABEL] } });
    for (const { Id, State, Labels } of ours)
      if (!['running', 'paused'].includes(State) && !existsSync(Labels[FOLDER_LABEL]!))
        await remove(Id).catch(() => lingering.add(Id));
    await removeLingering();
  }

  async function removeLingering(): Promise<void> {
    for (const name of lingering) await remove(name).catch(() => {});
  }

  async function tryContainer({ api }: Engine): Promise<void> {
    const folder = mkdtempSync(join(tmpdir(), 'everturn-check-'));
    const id = `check-${randomUUID()}`;
    const launch = { id, folder, sandboxId: id, script: '', mounts: [], limits: DEFAULT_LIMITS };
    try {
      await start(launch, ['bash', '-c', `hash ${NEEDED.join(' ')}`]);
      const { StatusCode } = (await api.getContainer(nameOf(launch)).wait()) as {
        StatusCode: number;
      };
      if (StatusCode !== 0) throw new Error(`It needs bash, ${NEEDED.join(', ')}.`);
    } catch (error) {
      throw new SetupError(`The image ${image} cannot run a sandbox. ${errorText(error)}`);
    } finally {
      await remove(nameOf(launch)).catch(() => {});
      rmSync(folder, { recursive: true });
    }
  }

  return {
    name: 'docker',
    isolates: true,
    async check() {
      known = undefined;
      const found = await engine();
      assertFit(found, runtime);
      if (!(await found.api.getImage(image).inspect().catch(unless(404))))
        throw missingImage(found, image);
      await removeOrphans(found);
      await tryContainer(found);
    },
    start: (launch) =>
      start(launch).catch((error: unknown) => {
        // Everturn shows it with the result of a command that is lost.
        writeFileSync(join(launch.folder, 'driver.log'), errorText(error));
        throw error;
      }),
    async wait(command, signal) {
      const container = (await engine()).patientApi.getContainer(nameOf(command));
      try {
        await container.wait({ abortSignal: signal });
        const { State } = await container.inspect({ abortSignal: signal });
        return { outOfMemory: State.OOMKilled || State.ExitCode === OUT_OF_MEMORY };
      } catch (error) {
        return signal.aborted ? undefined : unless(404)(error);
      }
    },
    async usage(command) {
      const container = (await engine()).api.getContainer(nameOf(command));
      if (!samples.get(command.id)) samples.set(command.id, usageOfContainer(container));
      return samples.get(command.id);
    },
    async kill(command) {
      const name = nameOf(command);
      const container = (await engine()).api.getContainer(name);
      await remove(name).catch(async (error: unknown) => {
        await container.kill().catch(() => {});
        if (await isRunning(container)) throw error;
        lingering.add(name);
      });
      samples.delete(command.id);
      await removeLingering();
    },
  };
}

/** An engine would pass over most of these without a word. */
function assertFit(engine: Engine, runtime: string | undefined): void {
  if (process.platform !== 'linux')
    throw new SetupError(
      'The docker sandbox driver needs Linux. Run the worker in a Linux machine.',
    );
  if (engine.isRootless && (engine.program === 'docker' || process.getuid!() === 0))
    throw new SetupError(
      `The engine at ${engine.socketPath} is rootless, and cannot share the worker's files with a user who is not root. Only Podman can, when it runs as the worker's user.`,
    );
  if (!engine.hasLimits)
    throw new SetupError(
      `The engine at ${engine.socketPath} cannot bound a container's memory and processes. Without root, it needs cgroups 2 with the controllers "memory" and "pids" delegated to its user.`,
    );
  if (engine.program === 'podman' && runtime && runtime !== engine.defaultRuntime)
    throw new SetupError(
      `Podman cannot be asked for the runtime ${runtime} through its socket, and would use ${engine.defaultRuntime}. Start it with \`podman --runtime ${runtime} system service\`.`,
    );
}

function missingImage({ program, socketPath }: Engine, image: string): SetupError {
  const build = `\`${program} build -t ${image} ${IMAGE_FOLDER}\``;
  const advice =
    image === DEFAULT_IMAGE ? 'Build it' : "Pull it, or build Everturn's under that name";
  return new SetupError(
    `The engine at ${socketPath} has no image ${image}. ${advice} with ${build}.`,
  );
}
