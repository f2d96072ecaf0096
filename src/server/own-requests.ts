import type { IncomingMessage } from 'node:http';
import { PREVIEWS } from '../api/preview.js';
import type { Route } from '../api/route.js';
import { WEBHOOKS } from '../protocol/waits.js';

/** Tells whether a request needs a credential. Undefined means that it is not for the API. */
export function accessByRequest(
  routes: Route[],
): (req: IncomingMessage) => 'open' | 'guarded' | undefined {
  const known = routes.map(({ method, path, access }) => ({
    method: method.toUpperCase(),
    // As Express matches: in any case, and with or without a last slash.
    pattern: new RegExp(`^${path.replaceAll('.', '\\.').replace(/:\w+/g, '[^/]+')}/?$`, 'i'),
    access,
  }));
  const anyMethod = new RegExp(`^(${WEBHOOKS}/[^/]+/?$|${PREVIEWS}/[^/]+)`, 'i');
  return ({ method, url = '' }) => {
    const [path = ''] = url.split('?', 1);
    if (anyMethod.test(path)) return 'open';
    const atPath = known.filter(({ pattern }) => pattern.test(path));
    if (method === 'OPTIONS') return atPath.length > 0 ? 'open' : undefined;
    const route = atPath.find((each) => each.method === (method === 'HEAD' ? 'GET' : method));
    return route && (route.access === 'open' ? 'open' : 'guarded');
  };
}
