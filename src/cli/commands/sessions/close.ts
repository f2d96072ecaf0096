import { withApi } from '../../client/api.js';
import type { TargetFlags } from '../../client/target.js';
import { eachSession } from './each-session.js';

export interface CloseOptions extends TargetFlags {
  sessions: string[];
  reason?: string;
  json?: boolean;
}

export function run(options: CloseOptions): Promise<void> {
  return withApi(options, (api) =>
    eachSession(api, options, (id) => api.sessions.close(id, options.reason).then(() => 'closed')),
  );
}
