import { styleText } from 'node:util';

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan';

/** Plain in a pipe, and for those who have set `NO_COLOR`. */
export function styled(
  style: Style,
  text: string,
  stream: NodeJS.WriteStream = process.stdout,
): string {
  const wanted = stream.isTTY && stream.hasColors() && !process.env.NO_COLOR;
  return wanted ? styleText(style, text, { validateStream: false }) : text;
}
