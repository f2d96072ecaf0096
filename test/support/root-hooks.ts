import { stopSharedServices } from './services.js';
import { stopSharedStack } from './stack.js';

export const mochaHooks = {
  async afterAll() {
    await stopSharedStack();
    await stopSharedServices();
  },
};
