// The exported name is the workflow type that Temporal records.
export { everturnSession } from './session.js';
