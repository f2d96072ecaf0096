// Apart from the schemas, because browsers load it.

/** The output of a call whose reply has ended while it still waits. */
export interface StillWaiting {
  everturn: 'waiting';
  waitId: string;
  /** For the model. */
  note: string;
}

export function isStillWaiting(output: unknown): output is StillWaiting {
  const { everturn, waitId, note } = (output ?? {}) as Partial<StillWaiting>;
  return everturn === 'waiting' && typeof waitId === 'string' && typeof note === 'string';
}
