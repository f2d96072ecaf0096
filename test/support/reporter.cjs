/* eslint-disable @typescript-eslint/no-require-imports -- mocha loads a reporter with require() */
const { writeFileSync } = require('node:fs');
const { reporters } = require('mocha');

/** Mocha's usual report, which also leaves its counts where scripts/test.js asks for them. */
module.exports = class extends reporters.Spec {
  constructor(runner, options) {
    super(runner, options);
    const file = process.env.TEST_COUNTS_FILE;
    const { stats } = this;
    if (file) runner.once('end', () => writeFileSync(file, `${stats.passes} ${stats.failures}\n`));
  }
};
