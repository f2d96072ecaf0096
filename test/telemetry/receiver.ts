// An OTLP/HTTP receiver, which decodes what the real exporters send.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import protobuf from 'protobufjs';
import type { TestChat } from '../support/chat.js';
import { until } from '../support/until.js';

/** The fields of opentelemetry-proto that the tests read. */
const Request = protobuf
  .parse(
    `syntax = "proto3";
    message Request { repeated ResourceSpans resource_spans = 1; }
    message ResourceSpans { Resource resource = 1; repeated ScopeSpans scope_spans = 2; }
    message Resource { repeated KeyValue attributes = 1; }
    message ScopeSpans { repeated Span spans = 2; }
    message Span {
      bytes trace_id = 1; bytes span_id = 2; string trace_state = 3; bytes parent_span_id = 4;
      string name = 5; int32 kind = 6; fixed64 start_time_unix_nano = 7;
      fixed64 end_time_unix_nano = 8; repeated KeyValue attributes = 9; repeated Event events = 11;
      repeated Link links = 13; Status status = 15;
    }
    message Event { string name = 2; repeated KeyValue attributes = 3; }
    message Link { bytes trace_id = 1; }
    message Status { string message = 2; int32 code = 3; }
    message KeyValue { string key = 1; AnyValue value = 2; }
    message ArrayValue { repeated AnyValue values = 1; }
    message AnyValue { oneof value {
      string string_value = 1; bool bool_value = 2; int64 int_value = 3; double double_value = 4;
      ArrayValue array_value = 5;
    } }`,
  )
  .root.lookupType('Request');

const hex = (id: Uint8Array | string = '') =>
  typeof id === 'string' ? id : Buffer.from(id).toString('hex');
const valueOf = (value) => value.arrayValue?.values.map(valueOf) ?? Object.values(value)[0];
const attributesOf = ({ attributes = [] }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, valueOf(value)]));

const spanOf = (span, resource) => ({
  name: span.name as string,
  traceId: hex(span.traceId),
  traceState: span.traceState,
  id: hex(span.spanId),
  parentId: hex(span.parentSpanId),
  kind: ['', 'internal', 'server', 'client', 'producer', 'consumer'][span.kind],
  startMs: span.startTimeUnixNano / 1e6,
  endMs: span.endTimeUnixNano / 1e6,
  attributes: attributesOf(span),
  events: span.events ?? [],
  links: (span.links ?? []).map(({ traceId }) => hex(traceId)),
  failed: span.status?.code === 2,
  message: span.status?.message,
  resource: attributesOf(resource),
});
export type Span = ReturnType<typeof spanOf>;

/** Each span's name, indented below its parent's. Siblings are in the order of their names. */
export function treeOf(spans: Span[], parent?: Span): string[] {
  const isRoot = ({ parentId }: Span) => !spans.some(({ id }) => id === parentId);
  return spans
    .filter((span) => (parent ? span.parentId === parent.id : isRoot(span)))
    .sort((a, b) => a.name.localeCompare(b.name) || a.startMs - b.startMs)
    .flatMap((span) => [span.name, ...treeOf(spans, span).map((line) => `  ${line}`)]);
}

/** `env` is filled in before the stacks that are declared later start. */
export function useReceiver(env: NodeJS.ProcessEnv) {
  const receiver = {
    spans: [] as Span[],
    headers: [] as IncomingHttpHeaders[],
    status: 200,
    of: (chat: Pick<TestChat, 'id'>) =>
      receiver.spans.filter(({ attributes }) => attributes['gen_ai.conversation.id'] === chat.id),

    /** All spans of the trace of a chat's turn, once they form this tree. */
    async trace(chat: Pick<TestChat, 'id'>, tree: string[], turn = 0) {
      let spans: Span[] = [];
      await until(
        'the trace is complete',
        () => {
          const one = receiver.of(chat).find((span) => span.attributes['everturn.turn'] === turn);
          spans = receiver.spans.filter(({ traceId }) => traceId === one?.traceId);
          return treeOf(spans).join() === tree.join();
        },
        30_000,
      ).catch(() => assert.deepEqual(treeOf(spans), tree));
      spans.sort((a, b) => a.startMs - b.startMs);
      return { spans, named: (name: string) => spans.filter((span) => span.name === name) };
    },
  };
  const server = createServer(async (req, res) => {
    const body = await buffer(req);
    const type = req.headers['content-type']!;
    if (req.url !== '/v1/traces') return void res.writeHead(404).end();
    if (receiver.status !== 200) return void res.writeHead(receiver.status).end();
    const isJson = type === 'application/json';
    const { resourceSpans } = isJson
      ? JSON.parse(body.toString())
      : Request.toObject(Request.decode(body), { longs: Number });
    receiver.headers.push(req.headers);
    for (const { resource, scopeSpans } of resourceSpans)
      for (const { spans } of scopeSpans)
        receiver.spans.push(...spans.map((span) => spanOf(span, resource)));
    res.writeHead(200, { 'content-type': type }).end(isJson ? '{}' : '');
  });
  before(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    env.OTEL_EXPORTER_OTLP_ENDPOINT = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    env.OTEL_BSP_SCHEDULE_DELAY = '20';
  });
  after(() => server.close().closeAllConnections());
  return receiver;
}
