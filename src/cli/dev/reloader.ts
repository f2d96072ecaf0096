import { dirname, relative, resolve } from 'node:path';
import { errorText } from '../../protocol/errors.js';
import { MAX_TIMER_MS } from '../../protocol/limits.js';
import { CrashCount } from '../revive.js';
import { oneLine } from '../terminal/inert.js';
import { styled } from '../terminal/style.js';
import { AgentsProcess } from './agents-process.js';
import { stampOf } from './file-stamp.js';
import { FileWatcher } from './file-watcher.js';
import type { LoadedAgents, ProcessSettings } from './messages.js';

/** Beyond a worker's grace, to hand over and to close its connections. */
const CLOSE_MS = 8_000;
const SLOW_LOAD_MS = 30_000;

export interface ReloaderOptions {
  agentsFile: string;
  dataDir: string;
  /** The agents load while the services start, and wait for these. */
  settings: Promise<ProcessSettings>;
  report: (line: string) => void;
}

/**
 * Keeps a worker running with the newest agents that load. A new one takes work before the old one
 * is told to stop, as in a rolling deploy.
 */
export class Reloader {
  /** Resolves when agents are served for the first time. */
  readonly ready: Promise<LoadedAgents>;
  private onFirstReady: ((agents: LoadedAgents) => void) | undefined;
  private readonly watcher = new FileWatcher((paths) => this.reload(paths));
  private readonly running = new Set<AgentsProcess>();
  /** Files that the agents write themselves. */
  private readonly written = new Set<string>();
  private readonly mayHaveWork = new WeakSet<AgentsProcess>();
  private readonly crashes = new CrashCount();
  private serving: AgentsProcess | undefined;
  private starting: AgentsProcess | undefined;
  private closed = false;

  constructor(private readonly options: ReloaderOptions) {
    this.ready = new Promise((resolve) => (this.onFirstReady = resolve));
    this.watch(options.agentsFile);
    void this.start();
  }

  async close(withinMs: number): Promise<void> {
    const { starting } = this;
    this.closed = true;
    this.serving = this.starting = undefined;
    this.watcher.close();
    await Promise.all([...this.running].map((one) => one.stop(one === starting ? 0 : withinMs)));
  }

  private reload(paths: string[]): void {
    const [first = '', ...others] = paths.map((path) => oneLine(relative('', path) || '.'));
    const more = others.length > 0 ? ` and ${others.length} more` : '';
    this.options.report(`Reloading: ${first}${more} changed`);
    void this.start();
  }

  private async start(): Promise<void> {
    if (this.closed) return;
    const { agentsFile, dataDir, report } = this.options;
    const files = new Set([agentsFile]);
    const next = new AgentsProcess({
      agentsFile,
      dataDir,
      onRead: (file) => {
        files.add(file.path);
        if (!this.written.has(file.path)) this.watcher.add(file);
      },
      onWritten: (path) => {
        this.written.add(path);
        this.watcher.forget((watched) => watched === path);
      },
    });
    this.running.add(next);
    void next.ended.then(() => this.running.delete(next));
    // It may be stuck in the very loop that this save has mended.
    if (this.starting && !this.mayHaveWork.has(this.starting)) void this.starting.stop(0);
    this.starting = next;

    const slow = setTimeout(() => report(`${agentsFile} is still loading.`), SLOW_LOAD_MS);
    try {
      const loaded = await next.loaded.finally(() => clearTimeout(slow));
      for (const line of loaded.warnings) report(styled('yellow', `Warning: ${oneLine(line)}`));
      const settings = await this.options.settings;
      if (this.starting !== next) return;
      this.mayHaveWork.add(next);
      const limitMs = Math.min(settings.shutdownGraceMs + CLOSE_MS, MAX_TIMER_MS);
      await next.serve(settings);
      if (this.starting !== next) return await next.stop(limitMs);
      void this.serving?.stop(limitMs);
      this.watcher.forget((path) => !files.has(path));
      this.promote(next, loaded);
    } catch (error) {
      if (this.starting === next) this.fail(errorText(error), files);
    }
  }

  private promote(next: AgentsProcess, loaded: LoadedAgents): void {
    this.serving = next;
    this.starting = undefined;
    void next.ended.then((text) => this.serving === next && this.revive(text));
    if (this.onFirstReady) this.onFirstReady(loaded);
    else this.options.report(styled('green', `Reloaded: ${oneLine(idsOf(loaded))}`));
    this.onFirstReady = undefined;
  }

  private fail(text: string, files: Set<string>): void {
    this.starting = undefined;
    // The cure may be a file or a package that is not there yet.
    const places = [...files]
      .filter((file) => stampOf(file)[0] !== '/')
      .map((file) => dirname(file));
    for (const path of [...places, resolve('package.json')]) this.watch(path);
    const state = this.serving ? 'The last good agents keep running' : 'No agents are running';
    this.options.report(`${styled('red', text)}\n${state}. Save a file to try again.`);
  }

  private revive(text: string): void {
    this.serving = undefined;
    if (this.starting) return this.options.report(text);
    if (this.crashes.isTooMany()) return this.fail(text, new Set());
    this.options.report(`${text} Starting it again`);
    void this.start();
  }

  private watch(path: string): void {
    this.watcher.add({ path, stamp: stampOf(path) });
  }
}

function idsOf({ agents }: LoadedAgents): string {
  return agents.map(({ id }) => id).join(', ');
}
