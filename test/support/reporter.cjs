/* eslint-disable @typescript-eslint/no-require-imports -- mocha loads a reporter with require() */
const { appendFileSync, writeFileSync } = require('node:fs');
const { reporters } = require('mocha');

const MAX_LINES = 12;
const MAX_LINE_LENGTH = 240;
const OWN_FRAME = /^\s+at (?!.*(node:|node_modules))/;

/** A failure in a few lines: the test, the start of its error, and where in our code it arose. */
function summarize(test, error) {
  const lines = String(error.message).split('\n').slice(0, MAX_LINES);
  const frames = String(error.stack).split('\n');
  lines.push(...frames.filter((frame) => OWN_FRAME.test(frame)).slice(0, 3));
  const details = lines.map((line) => `  ${line.slice(0, MAX_LINE_LENGTH)}\n`);
  return `FAILED: ${test.fullTitle()}\n${details.join('')}`;
}

/** Mocha's usual report, which also leaves its counts and failures where a script asks for them. */
module.exports = class extends reporters.Spec {
  constructor(runner, options) {
    super(runner, options);
    const { TEST_COUNTS_FILE: counts, TEST_FAILURES_FILE: failures } = process.env;
    const { stats } = this;
    if (counts)
      runner.once('end', () => writeFileSync(counts, `${stats.passes} ${stats.failures}\n`));
    if (failures)
      runner.on('fail', (...failure) => appendFileSync(failures, summarize(...failure)));
  }
};
