import useSWR from 'swr';
import { SELDOM_MS } from './use-resource.js';

const SERVICES = { mongodb: 'MongoDB', redis: 'Redis', temporal: 'Temporal' };

async function outages(): Promise<string[]> {
  // Its 503 is an answer too, which the API's client would throw.
  const response = await fetch('./readyz', { cache: 'no-store' });
  const { services } = (await response.json()) as { services: Record<string, boolean> };
  return Object.entries(SERVICES).flatMap(([key, name]) => (services[key] === false ? name : []));
}

/** The names of the services that do not answer the API. */
export function useOutages(): string[] {
  const { data, error } = useSWR<string[], unknown>('outages', outages, {
    refreshInterval: SELDOM_MS,
  });
  return error ? [] : (data ?? []);
}
