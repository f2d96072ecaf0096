import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

const COMMAND_HEADINGS = /^(Commands|Develop|Run in production|Operate):/;

/** Lists each command with its arguments and flags, as `--help` tells them. */
export async function commandsOf(program: string, words: string[] = []): Promise<string[]> {
  const { stdout } = await promisify(execFile)(process.execPath, [program, ...words, '--help']);
  const termsUnder = (headings: RegExp) =>
    stdout
      .split('\n\n')
      .filter((section) => headings.test(section))
      .flatMap((section) => [...section.matchAll(/^ {2}(\S+(?: \S+)*)/gm)].map(([, term]) => term));
  const names = termsUnder(COMMAND_HEADINGS).map((term) => /^[\w-]+/.exec(term)![0]);
  const below = names
    .filter((name) => name !== 'help')
    .map((name) => commandsOf(program, [...words, name]));
  return [
    /^Usage: (.*)/m.exec(stdout)![1],
    ...termsUnder(/^Options:/).map((flag) => ['everturn', ...words, flag].join(' ')),
    ...(await Promise.all(below)).flat(),
  ];
}
