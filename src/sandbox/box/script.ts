// The script that a driver runs. It bounds time and output itself, so these hold without a worker.

export function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Paths are as the script sees them. */
export interface ScriptPlan {
  workspace: string;
  /** Holds `command` and `stdin`, and gets `exit`. */
  io: string;
  stdout: string;
  stderr: string;
  env: Record<string, string>;
  timeMs: number;
  outputBytes: number;
  fileBytes: number;
}

export function kibibytes(bytes: number): number {
  return Math.max(1, Math.ceil(bytes / 1024));
}

export function scriptOf(plan: ScriptPlan): string {
  const io = (name: string): string => quote(`${plan.io}/${name}`);
  // A slip such as `chmod -R 644 .` closes it, and no command could then start to open it again.
  const workspace = quote(plan.workspace);
  const env = Object.entries(plan.env).map(([name, value]) => `export ${name}=${quote(value)}`);
  // Output goes through pipes, because `> /dev/stderr` would truncate a file. A daemon may hold
  // them open, so the script leaves a second after the command at the latest.
  return `ulimit -c 0
keep() { ulimit -f ${kibibytes(plan.outputBytes)}; exec cat >"$1" 2>/dev/null 3>&-; }
run() {
  (
    cd -P ${workspace} 2>/dev/null || { chmod u+rwx ${workspace} && cd -P ${workspace}; } || exit
    ulimit -f ${kibibytes(plan.fileBytes)}
    set -- "$timeout" -s KILL ${(plan.timeMs / 1000).toFixed(3)} "$BASH" ${io('command')}
    ${env.join('\n    ')}
    exec "$@"
  ) <${io('stdin')} 2>&3 3>&- &
  wait $!
  echo $? >${io('exit')}
  kill -KILL -- -$!
  { sleep 1; kill -USR1 $$; } >/dev/null 3>&- &
}
hash timeout || exit
timeout=\${BASH_CMDS[timeout]}
trap exit USR1
{ run 2>/dev/null | keep ${quote(plan.stdout)}; } 3>&1 | keep ${quote(plan.stderr)} &
wait $!
`;
}
