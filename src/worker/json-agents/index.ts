// `everturn/json`
export { loadJsonAgents, type JsonAgentsOptions } from './load.js';
export { agentsJsonSchema } from './schema.js';
