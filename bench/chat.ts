// Times Everturn beside its limits and a peer. docs/performance.md describes the method.
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { startServices } from '../test/support/services.js';
import { chartOf } from './chat/chart.js';
import { Field } from './chat/field.js';
import { costs } from './chat/measures/costs.js';
import { idleSessions, quietStreams } from './chat/measures/footprint.js';
import { longChat, longTurn } from './chat/measures/growth.js';
import { fastChunks, firstText, idleExit, steps } from './chat/measures/latency.js';
import { streaming, throughput } from './chat/measures/load.js';
import { Model } from './chat/model.js';
import { lineOf, TABLE_HEAD, type Measure, type Row } from './chat/report.js';
import { MACHINE } from './figures.js';

const MEASURES: Record<string, Measure> = {
  'first-text': firstText,
  'idle-exit': idleExit,
  steps,
  'fast-chunks': fastChunks,
  'long-chat': longChat,
  'long-turn': longTurn,
  costs,
  throughput,
  streaming,
  'quiet-streams': quietStreams,
  'idle-sessions': idleSessions,
};

const { values } = parseArgs({ options: { only: { type: 'string' }, chart: { type: 'string' } } });
const names = values.only?.split(',') ?? Object.keys(MEASURES);
if (!names.every((name) => Object.hasOwn(MEASURES, name)))
  throw new Error(`--only takes a list out of ${Object.keys(MEASURES).join(',')}.`);
const measures = names.map((name) => MEASURES[name]!);

console.error('Starting the services');
const [services, model] = await Promise.all([startServices(), new Model().start()]);
const field = new Field(services, model);
try {
  await field.enter(['everturn', ...new Set(measures.flatMap(({ others }) => others))]);
  console.log(`\n${MACHINE}\n\n${TABLE_HEAD}`);
  const rows: Row[] = [];
  for (const measure of measures) {
    for (const row of await measure.run(field)) {
      rows.push(row);
      console.log(lineOf(row));
    }
  }
  if (values.chart) writeFileSync(values.chart, chartOf(rows));
} finally {
  await field.stop();
  await services.stop();
  model.close();
}
