// The exported names are the workflow types that Temporal records.
export { everturnSession } from './session.js';
export { everturnWait } from './wait.js';
