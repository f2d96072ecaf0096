import type { Stack } from '../../support/stack.js';

function holds(value: unknown, text: string): boolean {
  if (typeof value === 'string') return value.includes(text);
  if (value instanceof Uint8Array) return Buffer.from(value).includes(text);
  if (typeof value !== 'object' || value === null) return false;
  return Object.values(value).some((inner) => holds(inner, text));
}

/** Each field of a MongoDB collection, and each Redis key, that holds the text. */
export async function placesHolding({ mongo, redis }: Stack, text: string) {
  const places = new Set<string>();
  for (const collection of await mongo.collections())
    for await (const document of collection.find())
      for (const [field, value] of Object.entries(document))
        if (holds(value, text)) places.add(`MongoDB ${collection.collectionName}.${field}`);

  // Not DUMP, which compresses.
  const readers = {
    string: (key: string) => redis.get(key),
    hash: (key: string) => redis.hgetall(key),
    list: (key: string) => redis.lrange(key, 0, -1),
    set: (key: string) => redis.smembers(key),
    zset: (key: string) => redis.zrange(key, 0, '-1'),
    stream: (key: string) => redis.xrange(key, '-', '+'),
    none: () => undefined,
  };
  for (const sessionId of await mongo.collection('sessions').distinct('sessionId'))
    for (const key of await redis.keys(`*${sessionId}*`))
      if (holds(await readers[await redis.type(key)](key), text)) places.add(`Redis ${key}`);
  return [...places];
}

/** The ids of the stack's workflows whose history holds the text. */
export async function workflowsHolding({ temporal, name }: Stack, text: string) {
  const found = [];
  for await (const run of temporal.workflow
    .list({ query: `TaskQueue = "${name}"` })
    .intoHistories())
    if (holds(run.history, text)) found.push(run.workflowId);
  return found;
}
