// A folder that every sandbox has at /ledger. What commands note there survives a loss of files.
import { chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CommandScript, CommandNote } from './evidence.js';

const LOOK_EVERY_MS = 200;
/** A host that was taken for gone has this long to end what it still runs. */
const CLEAN_UP_MS = 15_000;

/** It adds its mark to a workspace file, shows that file on stderr, and counts on stdout. */
export function commandOf(label: string, { lines, exitCode, leavesDaemon }: CommandScript) {
  return `label=${label}
echo "began $label $(date +%s%3N)" >>/ledger/notes
echo $label >>marks
echo "marked $label $(date +%s%3N)" >>/ledger/notes
cat marks >&2
${leavesDaemon ? 'setsid sleep 600 &>/dev/null &' : ''}
for line in {1..${lines}}; do ((line > 1)) && sleep 0.4; echo $label-$line; done
[ -e /ledger/$label.held ] && sleep 600
exit ${exitCode}`;
}

export class CommandLedger {
  readonly folder = mkdtempSync(join(tmpdir(), 'everturn-ledger-'));
  private readonly file = join(this.folder, 'notes');

  constructor() {
    // A sandbox may run as another user.
    writeFileSync(this.file, '');
    chmodSync(this.file, 0o666);
    chmodSync(this.folder, 0o755);
  }

  get notes() {
    const lines = readFileSync(this.file, 'utf8').split('\n').slice(0, -1);
    return lines.map((line) => {
      const [what, label, at] = line.split(' ');
      return { what, label, at: Number(at) } as CommandNote;
    });
  }

  /** The labels of an input's commands that have begun. */
  begunFor(input: string) {
    return this.notes.map(({ label }) => label).filter((label) => label.startsWith(`${input}s`));
  }

  /** False when `over` settles first. */
  async begins(input: string, over: Promise<unknown>) {
    const ended = over.then(() => true);
    while (!(await Promise.race([ended, sleep(LOOK_EVERY_MS)])))
      if (this.begunFor(input).length > 0) return true;
    return false;
  }

  /** Keeps commands from ending by themselves, so that one which a stop has missed is found. */
  hold(labels: string[]) {
    for (const label of labels) writeFileSync(join(this.folder, `${label}.held`), '');
  }

  async processesLeft() {
    const deadline = Date.now() + CLEAN_UP_MS;
    while (this.processes.length > 0 && Date.now() < deadline) await sleep(LOOK_EVERY_MS);
    return this.processes.map((pid) => `${pid}: ${readProc(pid, 'cmdline').replaceAll('\0', ' ')}`);
  }

  close() {
    for (const pid of this.processes) {
      try {
        process.kill(Number(pid), 'SIGKILL');
      } catch {
        // It has ended with its namespace.
      }
    }
    rmSync(this.folder, { recursive: true, force: true });
  }

  /** Only this run's sandboxes have the folder mounted. */
  private get processes() {
    const mount = `${this.folder.slice(this.folder.lastIndexOf('/'))} /ledger `;
    return readdirSync('/proc').filter(
      (pid) => /^\d+$/.test(pid) && readProc(pid, 'mountinfo').includes(mount),
    );
  }
}

function readProc(pid: string, name: string) {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}
