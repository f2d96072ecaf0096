import { downloadBlob, validateDownloadUrl } from '@ai-sdk/provider-utils';
import type { Experimental_DownloadFunction } from 'ai';
import { MAX_DOWNLOAD_BYTES } from '../protocol/limits.js';

/**
 * Fetches the files that a prompt links to, never from a private address: each redirect and each
 * resolved address is checked. Older releases of `ai` check less, and none checks a link that it
 * leaves to the model, whose server may be in the same network.
 */
export function publicDownloads(abortSignal: AbortSignal): Experimental_DownloadFunction {
  return (requests) =>
    Promise.all(
      requests.map(async ({ url, isUrlSupportedByModel }) => {
        if (/^https?:$/.test(url.protocol)) validateDownloadUrl(url.href);
        if (isUrlSupportedByModel) return null;
        const file = await downloadBlob(url.href, { maxBytes: MAX_DOWNLOAD_BYTES, abortSignal });
        const mediaType = file.type.split(';')[0] || undefined;
        return { data: new Uint8Array(await file.arrayBuffer()), mediaType };
      }),
    );
}
