import { bubblewrap, driverChecks, local } from 'everturn/sandbox';
import { provideBubblewrap } from '../../src/cli/services/bubblewrap.js';

for (const driver of [bubblewrap(), local()]) {
  describe(`the ${driver.name} driver`, () => {
    before(async function () {
      this.timeout(600_000);
      await provideBubblewrap({ env: process.env, report: console.log });
    });
    for (const { name, run } of driverChecks(driver)) it(name, run);
  });
}
