import type { Contender } from './field.js';
import type { Row } from './report.js';

const BARS: Record<Contender, { label: string; colour: string }> = {
  plain: { label: 'Plain route', colour: '#9aa5a1' },
  floor: { label: 'Bare Temporal', colour: '#9aa5a1' },
  everturn: { label: 'Everturn', colour: '#0f766e' },
  peer: { label: 'Vercel Workflow', colour: '#6b6bd6' },
};
const PANEL = { width: 440, height: 135, labels: 115, longest: 240 };

/** The medians as SVG. Each panel has its own scale, from zero. */
export function chartOf(rows: Row[]): string {
  const panels = rows.filter(({ mediansMs }) => mediansMs).map(panelOf);
  const [width, height] = [2 * PANEL.width, Math.ceil(panels.length / 2) * PANEL.height + 10];
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="13" fill="#1c2321">
<title>Median times of each contender. Shorter is better.</title>
<rect width="${width}" height="${height}" fill="#fff"/>
${panels.join('\n')}
</svg>\n`;
}

function panelOf({ name, mediansMs = {} }: Row, index: number): string {
  const scale = PANEL.longest / Math.max(...Object.values(mediansMs));
  const contenders = (Object.keys(BARS) as Contender[]).filter((one) => one in mediansMs);
  const bars = contenders.map((contender, place) => {
    const [ms, { label, colour }, y] = [mediansMs[contender]!, BARS[contender], 40 + place * 22];
    const length = Math.ceil(ms * scale);
    return (
      `<text y="${y + 12}">${label}</text>` +
      `<rect x="${PANEL.labels}" y="${y}" width="${length}" height="15" rx="2" fill="${colour}"/>` +
      `<text x="${PANEL.labels + length + 6}" y="${y + 12}">${ms.toFixed(ms < 100 ? 1 : 0)} ms</text>`
    );
  });
  const [x, y] = [16 + (index % 2) * PANEL.width, Math.floor(index / 2) * PANEL.height];
  return `<g transform="translate(${x} ${y})"><text y="28" font-weight="bold">${name}</text>${bars.join('')}</g>`;
}
