import type { Request } from 'express';
import type { ApiSettings } from '../protocol/settings.js';

/** The address by which clients reach this API, with no slash at its end. */
export function publicUrlOf(
  { publicUrl }: ApiSettings,
  { headers, baseUrl, socket }: Request,
): string {
  const secure = 'encrypted' in socket || String(headers['x-forwarded-proto']).startsWith('https');
  return publicUrl.replace(/\/$/, '') || `${secure ? 'https' : 'http'}://${headers.host}${baseUrl}`;
}
