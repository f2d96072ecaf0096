import type {
  CommandResult,
  ExecRequest,
  FileList,
  NetworkPolicy,
  SandboxStatus,
} from '../../protocol/sandbox.js';
import { segmentOf, type Http, type Request } from './http.js';

export interface SandboxExecOptions extends Omit<ExecRequest, 'command'> {
  /** Hangs up, which kills a command that is not in the background. */
  signal?: AbortSignal;
}

export interface SandboxPreview {
  /** Whoever has it reaches the port, with no further credential. */
  url: string;
  expiresAt: string;
}

/** A session's sandbox. Paths are relative to its workspace. */
export class SandboxHandle {
  private readonly path: string;

  constructor(
    private readonly http: Http,
    session: string,
  ) {
    this.path = `/api/v1/sessions/${segmentOf(session)}/sandbox`;
  }

  /** It neither creates nor wakes the sandbox. */
  status(): Promise<SandboxStatus> {
    return this.about('');
  }

  /** The entries of a folder, by default the workspace. */
  list(path?: string): Promise<FileList> {
    return this.about('/files', { query: { path } });
  }

  download(path: string): Promise<Uint8Array<ArrayBuffer>> {
    return this.http.bytes({ path: `${this.path}/file`, query: { path } });
  }

  /** Makes the folders above the file. */
  async upload(path: string, content: string | Uint8Array | Blob): Promise<void> {
    await this.about('/file', {
      method: 'PUT',
      query: { path },
      headers: { 'Content-Type': 'application/octet-stream' },
      body: new Blob([content as string | Uint8Array<ArrayBuffer> | Blob]),
    });
  }

  /**
   * Runs a bash command, with the secret key. A failure of the command is a result, and no throw.
   * The request is never repeated once the command may have started.
   */
  exec(command: string, { signal, ...options }: SandboxExecOptions = {}): Promise<CommandResult> {
    const body = JSON.stringify({ ...options, command });
    return this.about('/exec', { method: 'POST', body, signal, once: true });
  }

  /** How a command stands, and what it has written so far. It needs the secret key. */
  output(id: string): Promise<CommandResult> {
    return this.about(`/commands/${segmentOf(id)}`);
  }

  /** Ends a command with all its processes, and gives its output. It needs the secret key. */
  kill(id: string): Promise<CommandResult> {
    return this.about(`/commands/${segmentOf(id)}`, { method: 'DELETE' });
  }

  /** Holds for running commands too. It needs the secret key. */
  async setNetwork(network: NetworkPolicy): Promise<void> {
    await this.about('/network', { method: 'PUT', body: JSON.stringify({ network }) });
  }

  /** An address for one of the agent's `sandbox.ports`. */
  preview(port: number): Promise<SandboxPreview> {
    return this.about('/previews', { method: 'POST', body: JSON.stringify({ port }) });
  }

  /** Removes it with its snapshots, also a project's. It needs the secret key. */
  async delete(): Promise<void> {
    await this.about('', { method: 'DELETE' });
  }

  private about<Body>(suffix: string, request: Partial<Request> = {}): Promise<Body> {
    return this.http.json({ ...request, path: this.path + suffix });
  }
}
