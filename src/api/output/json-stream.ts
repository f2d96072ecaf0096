import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';

/** Sends an object as JSON. A field that is an async iterable goes as an array, item by item. */
export async function streamJson(res: ServerResponse, value: object): Promise<void> {
  res.setHeader('Content-Type', 'application/json; charset=utf-8');
  res.setHeader('Cache-Control', 'no-store');
  try {
    await pipeline(Readable.from(pieces(value), { objectMode: false }), res);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_STREAM_PREMATURE_CLOSE') throw error;
  }
}

async function* pieces(value: object): AsyncGenerator<string> {
  const fields = Object.entries(value).filter(([, field]) => field !== undefined);
  yield '{';
  for (const [index, [name, field]] of fields.entries()) {
    yield `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`;
    if (!(Symbol.asyncIterator in Object(field))) {
      yield JSON.stringify(field);
      continue;
    }
    let separator = '[';
    for await (const item of field as AsyncIterable<unknown>) {
      yield separator + JSON.stringify(item);
      separator = ',';
    }
    yield separator === '[' ? '[]' : ']';
  }
  yield '}';
}
