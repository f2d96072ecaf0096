import type { PromptInfo, PromptVersion, PromptVersionList } from '../../protocol/prompts.js';
import { segmentOf, type Http, type Request } from './http.js';

const PROMPTS = '/api/v1/prompts';

/** The agents' prompts, as the secret key's tenant has them. A change holds from the next turn. */
export class Prompts {
  constructor(private readonly http: Http) {}

  async list(): Promise<PromptInfo[]> {
    return (await this.http.json<{ data: PromptInfo[] }>({ path: PROMPTS })).data;
  }

  retrieve(id: string): Promise<PromptInfo> {
    return this.about(id, '');
  }

  /** Newest first. `before` is a page's `nextCursor`. */
  versions(id: string, page: { limit?: number; before?: string } = {}): Promise<PromptVersionList> {
    return this.about(id, '/versions', { query: page });
  }

  version(id: string, version: string): Promise<PromptVersion> {
    return this.about(id, `/versions/${segmentOf(version)}`);
  }

  /** Replaces the code's text, also across deploys. */
  override(id: string, change: { template: string; note?: string }): Promise<PromptInfo> {
    return this.about(id, '/override', { method: 'PUT', body: JSON.stringify(change) });
  }

  /** Makes an earlier version the override, whether the code or an operator wrote it. */
  rollBack(id: string, version: string): Promise<PromptInfo> {
    return this.about(id, '/override', { method: 'PUT', body: JSON.stringify({ version }) });
  }

  /** Goes back to the code's text. The versions stay. */
  removeOverride(id: string): Promise<PromptInfo> {
    return this.about(id, '/override', { method: 'DELETE' });
  }

  private about<Body>(id: string, suffix: string, request: Partial<Request> = {}): Promise<Body> {
    return this.http.json({ ...request, path: `${PROMPTS}/${segmentOf(id)}${suffix}` });
  }
}
