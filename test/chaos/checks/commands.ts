import type { Evidence } from '../evidence.js';
import { groupBy, labelOf, toolPartsIn, type Turn } from './turns.js';

interface Output {
  exitCode: number | null;
  stdout: string;
  stderr: string;
  endedBy?: string;
}

/** Each `bash` call of a stored reply's script, with what the reply says of it. */
export function commandsOf(turns: Turn[]) {
  return turns.flatMap((turn) =>
    (turn.reply ? turn.script : [])
      .flatMap(({ calls }) => calls)
      .flatMap(({ label, command }) => {
        if (!command) return [];
        // A model call that broke leaves a part of the same label, which did not run.
        const results = toolPartsIn(turn.reply).filter(
          (part) => labelOf(part) === label && !part.errorText?.includes('did not run'),
        );
        const output = results[0]?.output as Output | undefined;
        const exited = typeof output?.exitCode === 'number' ? output : undefined;
        return { turn, label, command, results, output, exited };
      }),
  );
}

function startsOf({ commandNotes }: Evidence) {
  const starts = commandNotes.filter(({ what }) => what === 'began');
  return groupBy(starts, ({ label }) => label);
}

const linesOf = (text: string) => text.split('\n').filter(Boolean);

export function repeatedCommands(evidence: Evidence) {
  return [...startsOf(evidence)].flatMap(([label, { length }]) =>
    length > 1 ? `${label} ran ${length} times` : [],
  );
}

/** An exit code stands for one whole run, and only a stop or a fault may leave a call without one. */
export function falseCommandResults(evidence: Evidence, turns: Turn[]) {
  const starts = startsOf(evidence);
  return commandsOf(turns).flatMap(({ turn, label, command, results, output, exited }) => {
    if (results.length > 1) return `${label} has ${results.length} results`;
    if (results.length === 0) {
      if (starts.has(label)) return `${label} ran, and the reply says that it did not`;
      return turn.outcome === 'completed' && !turn.paused ? `${label} was never run` : [];
    }
    if (!exited) {
      const why = output?.endedBy ?? results[0]!.errorText ?? 'nothing';
      const excuse = turn.outcome === 'stopped' ? /stopped|killed|lost|moved/ : /lost|moved/;
      return excuse.test(why) ? [] : `${label} has no exit code, and the reply says: ${why}`;
    }
    if (!starts.has(label)) return `${label} has an exit code, and never ran`;
    const due = Array.from({ length: command.lines }, (_, line) => `${label}-${line + 1}\n`);
    const isRight =
      exited.exitCode === command.exitCode &&
      exited.stdout === due.join('') &&
      linesOf(exited.stderr).includes(label);
    return isRight ? [] : `${label} has a wrong result: ${JSON.stringify(exited)}`;
  });
}

/** A viewer may miss lines, since they are not stored. It never gets one twice or late. */
export function repeatedLiveOutput({ views }: Evidence) {
  return views.flatMap(({ chat, liveOutput = '' }) => {
    const newest = new Map<string, number>();
    return linesOf(liveOutput).flatMap((line) => {
      const [label = '', number] = line.split('-');
      const fits = label.startsWith(`${chat}t`) && Number(number) > (newest.get(label) ?? 0);
      if (fits) newest.set(label, Number(number));
      return fits ? [] : `a viewer of ${chat} got "${line}" again or out of place`;
    });
  });
}

/** A command finds the mark of each earlier one of its chat, unless a notice since covers it. */
export function untoldLosses(evidence: Evidence, turns: Turn[]) {
  const starts = startsOf(evidence);
  const markedAt = new Map(
    evidence.commandNotes.flatMap(({ what, label, at }) =>
      what === 'marked' ? [[label, at] as const] : [],
    ),
  );
  const finished = commandsOf(turns).filter(({ exited }) => exited);
  return finished.flatMap(({ turn, label, exited }) => {
    // A loss is told at the next model step, which such a reply may not have had.
    if (turn.outcome !== 'completed' || turn.paused) return [];
    const beganAt = starts.get(label)?.[0]!.at ?? 0;
    return finished.flatMap((earlier) => {
      const at = markedAt.get(earlier.label) ?? Infinity;
      if (earlier.turn.input.chat !== turn.input.chat || at >= beganAt) return [];
      if (linesOf(exited!.stderr).includes(earlier.label)) return [];
      const told = turns
        .slice(turns.indexOf(earlier.turn), turns.indexOf(turn) + 1)
        .filter(({ input }) => input.chat === turn.input.chat)
        .flatMap(lossesIn)
        .some(({ keptFrom }) => !keptFrom || Date.parse(keptFrom) <= at);
      return told ? [] : `${label} did not find the mark of ${earlier.label}`;
    });
  });
}

export function lossesIn({ reply }: Turn) {
  return (reply?.parts ?? []).flatMap((part) =>
    part.type === 'data-everturn-files-lost' ? (part.data as { keptFrom?: string }) : [],
  );
}
