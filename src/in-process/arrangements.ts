import type { Surroundings } from '../activities/context/open-context.js';
import { FinalError } from '../sdk/tool-errors.js';

export function needsServices(what: string): FinalError {
  return new FinalError(`${what} needs Everturn's services, and this agent runs in-process.`);
}

const refuse = (what: string) => (): Promise<never> => Promise.reject(needsServices(what));
const nothingKept = { list: () => Promise.resolve([]), cancel: () => Promise.resolve(false) };

/** The parts of a context that only a worker can give. */
export const WITHOUT_SERVICES: Pick<Surroundings, 'durable' | 'callSandbox' | 'arrange'> = {
  durable: false,
  callSandbox: refuse('A sandbox'),
  arrange: () => ({
    createWebhook: refuse('A webhook'),
    openHook: refuse('A named hook'),
    waits: nothingKept,
    schedules: { ...nothingKept, create: refuse('A scheduled message') },
  }),
};
