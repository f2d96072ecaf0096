/** A copy as any other worker would read it. Throws for what JSON cannot hold, such as a cycle. */
export function asJson<Value>(value: Value): Value {
  return JSON.parse(JSON.stringify(value) ?? 'null') as Value;
}
