import { stampOf, type StampedFile } from './file-stamp.js';

const LOOK_EVERY_MS = 150;

/**
 * It polls, which also sees a file that is replaced, one that does not exist yet, and one on a
 * mounted volume. Changes are reported once they have paused, so a save of many files is one.
 */
export class FileWatcher {
  private readonly stamps = new Map<string, string>();
  private readonly changed = new Set<string>();
  private readonly timer = setInterval(() => this.look(), LOOK_EVERY_MS);

  constructor(private readonly onChange: (paths: string[]) => void) {}

  /** The stamp is from before the file was read, so a save since then counts as a change. */
  add({ path, stamp }: StampedFile): void {
    if (!this.stamps.has(path)) this.stamps.set(path, stamp);
  }

  forget(isMeant: (path: string) => boolean): void {
    for (const path of this.stamps.keys()) {
      if (!isMeant(path)) continue;
      this.stamps.delete(path);
      this.changed.delete(path);
    }
  }

  close(): void {
    clearInterval(this.timer);
  }

  private look(): void {
    let quiet = true;
    for (const [path, known] of this.stamps) {
      const stamp = stampOf(path);
      if (stamp === known) continue;
      this.stamps.set(path, stamp);
      this.changed.add(path);
      quiet = false;
    }
    if (!quiet || this.changed.size === 0) return;
    const paths = [...this.changed];
    this.changed.clear();
    this.onChange(paths);
  }
}
