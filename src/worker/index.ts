export { loadAgents } from './load-agents.js';
export { startWorker, type RunningWorker } from './start-worker.js';
