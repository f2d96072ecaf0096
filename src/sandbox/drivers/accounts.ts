// Who a command is, for the drivers that isolate.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { WORKSPACE } from '../../protocol/sandbox.js';
import type { CommandRef, Mount } from '../../sdk/sandbox-driver.js';

const UIDS = { first: 50_000, count: 10_000 };

/** For a worker that is root. The kernel counts processes by user, so sandboxes get different ones. */
export function uidOf(sandboxId: string): number {
  return UIDS.first + (createHash('sha256').update(sandboxId).digest().readUInt32BE() % UIDS.count);
}

/** Writes the files of /etc that name the user and the host. Mount them read-only. */
export function writeAccounts({ folder }: CommandRef, uid: number, gid = uid): Mount[] {
  const files = {
    passwd: `sandbox:x:${uid}:${gid}::${WORKSPACE}:/bin/bash\n`,
    group: `sandbox:x:${gid}:\n`,
    hosts: '127.0.0.1 localhost sandbox\n::1 localhost\n',
  };
  return Object.entries(files).map(([name, text]) => {
    const source = join(folder, `driver.${name}`);
    writeFileSync(source, text);
    return { source, target: `/etc/${name}` };
  });
}
