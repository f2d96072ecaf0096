import { defaultPayloadConverter, type PayloadConverter } from '@temporalio/workflow';

/** Stands for a value that another worker's data converter has encoded. */
export class Unreadable {}

/** Temporal's own would fail the workflow's task for ever on such a value. */
export const payloadConverter: PayloadConverter = {
  toPayload: (value) => defaultPayloadConverter.toPayload(value),
  fromPayload<Value>(payload: Parameters<PayloadConverter['fromPayload']>[0]): Value {
    try {
      return defaultPayloadConverter.fromPayload(payload);
    } catch {
      return new Unreadable() as Value;
    }
  },
};
