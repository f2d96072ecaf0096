const UNITS: [names: RegExp, ms: number][] = [
  [/^(s|secs?|seconds?)$/, 1_000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 7 * 86_400_000],
  [/^(y|yrs?|years?)$/, 365.25 * 86_400_000],
];

/** The milliseconds in a span such as "90s", "1hr" or "2 days". Undefined when it is none. */
export function spanMs(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d{1,9}(?:\.\d+)?) ?([a-z]+)$/i.exec(text.trim()) ?? [];
  const ms = UNITS.find(([names]) => names.test(unit.toLowerCase()))?.[1];
  return ms && Number(amount) * ms;
}
