// The text of an agents file, and the mistakes that are found in it, each with its place.
import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import {
  findNodeAtLocation,
  parseTree,
  printParseErrorCode,
  type Node,
  type ParseError,
} from 'jsonc-parser';
import { z } from 'zod';
import { decodeText } from '../../protocol/decode-text.js';
import { SetupError } from '../../protocol/errors.js';

/** The keys that lead to a field. */
export type Path = readonly (string | number)[];

const SYNTAX: Record<string, string> = {
  InvalidSymbol: 'this is not JSON; names and text need straight double quotes',
  InvalidNumberFormat: 'this is no number',
  UnexpectedEndOfNumber: 'this is no number',
  PropertyNameExpected: 'a name in double quotes is missing',
  ValueExpected: 'a value is missing',
  ColonExpected: 'a colon is missing',
  CommaExpected: 'a comma is missing before this',
  CloseBraceExpected: 'a "}" is missing',
  CloseBracketExpected: 'a "]" is missing',
  EndOfFileExpected: 'there is text after the end',
  UnexpectedEndOfComment: 'a comment is not closed',
  UnexpectedEndOfString: 'the text is not closed on its line; write a line break as \\n',
  InvalidUnicode: '\\u needs four hexadecimal digits; write a backslash as \\\\',
  InvalidEscapeCharacter: 'write a backslash as \\\\',
  InvalidCharacter: 'the text holds a control character; write a tab as \\t',
};

interface Note {
  offset: number;
  text: string;
}

/** No message quotes the file's text, in which anything may be a secret. */
export class Source {
  private readonly mistakes: Note[] = [];
  private readonly warnings: Note[] = [];
  private readonly root: Node | undefined;

  static async read(file: string): Promise<Source> {
    const bytes = await readFile(file).catch(({ code }: NodeJS.ErrnoException) => {
      if (code === 'ENOENT') throw new SetupError(`There is no agents file at ${file}.`);
      throw new SetupError(`Cannot read ${file} (${code}).`);
    });
    return new Source(file, decodeText(bytes));
  }

  private constructor(
    readonly file: string,
    private readonly text: string,
  ) {
    const errors: ParseError[] = [];
    this.root = parseTree(withPlainSpaces(text), errors, { allowTrailingComma: true });
    // What follows a first error is mostly its echo.
    const [first] = errors;
    if (!first) return;
    const name = printParseErrorCode(first.error);
    const path = this.root ? pathAt(this.root, first.offset) : [];
    const message = this.root || name !== 'ValueExpected' ? SYNTAX[name] : 'the file is empty';
    this.mistakes.push(this.note(first.offset, path, message ?? name));
    this.throwMistakes();
  }

  /** The content, with each text as `change` gives it. A field that is null is left out. */
  value(change: (text: string, path: Path) => string): unknown {
    const valueOf = (node: Node, path: Path): unknown => {
      if (node.type === 'string') return change(node.value as string, path);
      if (node.type === 'array')
        return node.children!.map((child, index) => valueOf(child, [...path, index]));
      if (node.type !== 'object') return node.value;
      const fields = new Map<string, unknown>();
      for (const { children, offset } of node.children!) {
        const key = children![0]!.value as string;
        if (fields.has(key))
          this.mistakes.push(this.note(offset, [...path, key], 'is given twice'));
        else fields.set(key, valueOf(children![1]!, [...path, key]));
      }
      return Object.fromEntries([...fields].filter(([, value]) => value !== null));
    };
    return valueOf(this.root!, []);
  }

  /** Of a path that the file gives. Backslashes are read as on Windows. */
  resolve(path: string): string {
    return resolve(dirname(this.file), path.replaceAll('\\', '/'));
  }

  refuse(path: Path, message: string): undefined {
    this.mistakes.push(this.note(this.offsetOf(path), path, message));
  }

  warn(path: Path, message: string): void {
    this.warnings.push(this.note(this.offsetOf(path), path, message));
  }

  throwMistakes(): void {
    const lines = inOrder(this.mistakes);
    if (lines.length > 0) throw new SetupError(lines.join('\n'));
  }

  warningLines(): string[] {
    return inOrder(this.warnings);
  }

  /** A field that is missing is reported where its object begins. */
  private offsetOf(path: Path): number {
    const node = findNodeAtLocation(this.root!, [...path]);
    if (!node) return this.offsetOf(path.slice(0, -1));
    return node.parent?.type === 'property' ? node.parent.offset : node.offset;
  }

  private note(offset: number, path: Path, message: string): Note {
    const lines = this.text.slice(0, offset).split(/\r\n|\r|\n/);
    const place = `${this.file}:${lines.length}:${lines.at(-1)!.length + 1}`;
    return { offset, text: [place, z.core.toDotPath(path), message].filter(Boolean).join(': ') };
  }
}

/** A file that was copied from a web page is indented with no-break spaces. Texts keep theirs. */
function withPlainSpaces(text: string): string {
  const tokens = /"(?:\\.|[^"\\\r\n])*"|\/\/.*|\/\*[^]*?\*\/|(\u00a0)/g;
  return text.replace(tokens, (whole, space?: string) => (space ? ' ' : whole));
}

function inOrder(notes: Note[]): string[] {
  return [...new Set([...notes].sort((a, b) => a.offset - b.offset).map(({ text }) => text))];
}

/** The field that was being read, as far as a broken text tells. */
function pathAt(node: Node, offset: number): Path {
  const children = node.children ?? [];
  const index = children.filter((child) => child.offset <= offset).length - 1;
  const child = children[index];
  if (!child) return [];
  if (node.type === 'array') return [index, ...pathAt(child, offset)];
  const [key, value] = child.children ?? [];
  // A misplaced quote can turn a value into a key.
  if (!key || child.colonOffset === undefined) return [];
  return [key.value as string, ...(value ? pathAt(value, offset) : [])];
}
