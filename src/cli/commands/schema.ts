import { agentsJsonSchema } from '../../worker/json-agents/schema.js';
import { print } from '../print.js';

export function run(): Promise<void> {
  return print(JSON.stringify(agentsJsonSchema(), null, 2));
}
