// From the text of an agents file to checked settings.
import { z } from 'zod';
import { fileSchema, type AgentsFile } from './schema.js';
import type { Path, Source } from './source.js';

const VARIABLE = /\$(\$?)\{(?:env:)?([A-Za-z_]\w*)(?::-([^}]*))?\}/g;
/** Text for a model or a shell, in which `${…}` has its own meaning. */
const LITERAL =
  /^agents\.\d+\.(system_prompt|name|description|stop_condition_specs\..*)$|^(agents\.\d+\.)?sandbox\.setup\.run$/;
const IGNORED = ['behavior_ids', 'stop_condition_ids', 'llm_retry_policy', 'chat_options'] as const;
const KINDS: Record<string, string> = {
  string: 'text in quotes',
  number: 'a number, without quotes',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list in [ ]',
  object: 'an object in { }',
  record: 'an object in { }',
};

export function parseAgentsFile(source: Source, env: NodeJS.ProcessEnv): AgentsFile {
  const unset = new Set<string>();
  const value = source.value((text, path) => {
    if (LITERAL.test(path.join('.'))) return text;
    return text.replace(VARIABLE, (whole, escape: string, name: string, fallback?: string) => {
      if (escape) return whole.slice(1);
      const given = Object.hasOwn(env, name) ? env[name] || fallback : fallback;
      if (given !== undefined) return given;
      source.refuse(path, `the environment variable ${name} is not set`);
      unset.add(path.join('.'));
      return whole;
    });
  });

  const { data, error } = fileSchema.safeParse(value, { error: plainMessage });
  for (const [path, message] of (error?.issues ?? []).flatMap((issue) => mistakesIn(issue, [])))
    if (!unset.has(path.join('.'))) source.refuse(path, message);
  source.throwMistakes();

  for (const [index, entry] of data!.agents.entries()) {
    const first = data!.agents.findIndex(({ id }) => id === entry.id);
    if (first < index) source.refuse(['agents', index, 'id'], `agents[${first}] has the same id`);
    for (const field of IGNORED.filter((name) => name in entry))
      source.warn(['agents', index, field], 'Everturn does not act on this field');
  }
  return data!;
}

/** An unknown field gets the names that are right there, and `mistakesIn` picks the nearest. */
function plainMessage(issue: z.core.$ZodRawIssue): string | undefined {
  const oneOf = (values: readonly unknown[]): string =>
    `must be ${new Intl.ListFormat('en', { type: 'disjunction' }).format(
      values.filter((value) => value !== undefined).map((value) => JSON.stringify(value)),
    )}`;
  switch (issue.code) {
    case 'invalid_type':
      return issue.input === undefined ? 'is missing' : `must be ${KINDS[issue.expected]}`;
    case 'invalid_value':
      return oneOf(issue.values);
    case 'invalid_union':
      return 'options' in issue ? oneOf(issue.options as unknown[]) : undefined;
    case 'too_small':
      return issue.origin === 'number' ? `must be at least ${issue.minimum}` : undefined;
    case 'too_big':
      return issue.origin === 'number' ? `must be at most ${issue.maximum}` : undefined;
    case 'unrecognized_keys':
      return Object.keys((issue.inst as z.ZodObject).shape).join(' ');
    default:
      return undefined;
  }
}

function mistakesIn(issue: z.core.$ZodIssue, above: Path): [Path, string][] {
  const path = [...above, ...(issue.path as Path)];
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) => [
      [...path, key],
      `there is no such field here${suggestion(key, issue.message.split(' '))}`,
    ]);
  }
  if (issue.code === 'invalid_key') return [[path, `the name ${issue.issues[0]!.message}`]];
  // The alternative that has the right kind of value knows best what is wrong with it.
  const fitting =
    issue.code === 'invalid_union' &&
    issue.errors.find((issues) =>
      issues.every(({ path, code }) => path.length > 0 || code === 'unrecognized_keys'),
    );
  return fitting ? fitting.flatMap((inner) => mistakesIn(inner, path)) : [[path, issue.message]];
}

/** The end of a message about a name that is not known. */
export function suggestion(name: string, known: string[]): string {
  const pairsOf = (text: string): Set<string> =>
    new Set(
      [...` ${text.toLowerCase().replace(/[_-]/g, '')} `.matchAll(/(?=(..))/g)].map(
        ([, pair]) => pair!,
      ),
    );
  const own = pairsOf(name);
  const [best] = known
    .map((other) => {
      const pairs = [...pairsOf(other)];
      const shared = pairs.filter((pair) => own.has(pair)).length;
      return { other, likeness: (2 * shared) / (own.size + pairs.length) };
    })
    .sort((a, b) => b.likeness - a.likeness);
  return best && best.likeness >= 0.5 ? `; did you mean "${best.other}"?` : '';
}
