/** For a promise that an app need not await. Node would end the process on its rejection. */
export function optional<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(() => undefined);
  return promise;
}

export function closedEarly(what: string): Error {
  return new Error(`The ${what} was closed before it was ready.`);
}
