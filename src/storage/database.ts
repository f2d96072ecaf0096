import mongoose, { Schema, type Connection, type Model } from 'mongoose';
import { errorText, ServiceUnavailableError, SetupError } from '../protocol/errors.js';
import type { SessionRef } from '../protocol/ids.js';
import type { AddressRecord } from './api-address.js';
import type { MailboxRecord } from './mailboxes.js';
import type { PromptRecord, PromptVersionRecord } from './prompts.js';
import type {
  AgentRecord,
  MessageRecord,
  SegmentRecord,
  SessionDetails,
  TurnRecord,
} from './records.js';
import type { RequestPartRecord } from './request-parts.js';
import type { HostRecord, SetupRecord } from './sandbox-hosts.js';
import type { SandboxRecord } from './sandboxes.js';
import type { ScheduleRecord } from './schedules.js';
import type { SpanRecord } from './spans.js';
import type { StatsRecord } from './stats.js';
import type { WaitRecord } from './waits.js';
import type { WorkerRecord } from './workers.js';

const { Mixed } = Schema.Types;
const owned = { v: Number, tenant: String, sessionId: String };

function schemaOf(fields: mongoose.SchemaDefinition, collection: string): Schema {
  return new Schema(fields, {
    collection,
    // Fields that a newer release has added must pass through.
    strict: false,
    versionKey: false,
    minimize: false,
    autoIndex: false,
    autoCreate: false,
    bufferCommands: false,
  });
}

const NEWEST_FIRST = { createdAt: -1, sessionId: -1 } as const;

/** Lists the few sessions that have a field, without passing the others. */
function newestFirstWith(field: string): [mongoose.IndexDefinition, mongoose.IndexOptions] {
  return [
    { tenant: 1, ...NEWEST_FIRST, [field]: 1 },
    { partialFilterExpression: { [field]: { $exists: true } } },
  ];
}

const sessionSchema = schemaOf({ ...owned, externalId: String, createdAt: Date }, 'sessions')
  .index({ tenant: 1, sessionId: 1 }, { unique: true })
  .index(
    { tenant: 1, externalId: 1 },
    { unique: true, partialFilterExpression: { externalId: { $exists: true } } },
  )
  .index(
    { tenant: 1, requestKey: 1 },
    { unique: true, partialFilterExpression: { requestKey: { $exists: true } } },
  )
  .index({ tenant: 1, ...NEWEST_FIRST })
  .index({ tenant: 1, agentId: 1, ...NEWEST_FIRST })
  .index({ tenant: 1, tagsJson: 1, ...NEWEST_FIRST })
  .index({ tenant: 1, configTagsJson: 1, ...NEWEST_FIRST })
  .index(...newestFirstWith('closedAt'))
  .index(...newestFirstWith('expiresAt'))
  .index(...newestFirstWith('failedAt'))
  .index(...newestFirstWith('pendingSince'))
  .index(
    { tenant: 1, pendingSince: 1, sessionId: 1 },
    { partialFilterExpression: { pendingSince: { $exists: true } } },
  )
  .index(
    { tenant: 1, 'parent.sessionId': 1 },
    { partialFilterExpression: { 'parent.sessionId': { $exists: true } } },
  )
  .index({ alarmAt: 1 }, { sparse: true })
  .index({ purgeAt: 1 }, { sparse: true });

const inputSchema = schemaOf(
  { ...owned, seq: Number, turn: Number, keys: [String], body: Mixed },
  'inputs',
)
  .index({ tenant: 1, sessionId: 1, seq: 1 }, { unique: true })
  .index({ tenant: 1, sessionId: 1, keys: 1 }, { unique: true })
  .index({ tenant: 1, sessionId: 1, turn: 1 })
  .index({ wakeAt: 1 }, { sparse: true });

const messageSchema = schemaOf({ ...owned, position: Number, content: Mixed }, 'messages').index(
  { tenant: 1, sessionId: 1, position: 1 },
  { unique: true },
);

const segmentSchema = schemaOf({ ...owned, last: Number, content: Mixed }, 'segments')
  .index({ tenant: 1, sessionId: 1, ofTurn: 1, last: 1 }, { unique: true })
  .index(
    { tenant: 1, sessionId: 1, key: 1 },
    { unique: true, partialFilterExpression: { key: { $exists: true } } },
  )
  .index({ expireAt: 1 }, { sparse: true });

const agentSchema = schemaOf(
  { v: Number, tenant: String, taskQueue: String, summary: Mixed },
  'agents',
).index({ tenant: 1, taskQueue: 1, 'summary.id': 1 }, { unique: true });

const workerSchema = schemaOf({ v: Number, taskQueue: String, workerId: String }, 'workers')
  .index({ taskQueue: 1, workerId: 1 }, { unique: true })
  .index({ seenAt: 1 }, { expireAfterSeconds: 3_600 });

const sandboxSchema = schemaOf({ ...owned, sandboxId: String, key: String }, 'sandboxes')
  .index({ tenant: 1, key: 1 }, { unique: true })
  .index({ tenant: 1, sandboxId: 1 })
  .index({ tenant: 1, sessionId: 1 })
  .index({ host: 1 }, { sparse: true })
  .index({ expireAt: 1 }, { sparse: true });

const hostSchema = schemaOf({ v: Number, taskQueue: String, hostId: String }, 'sandboxHosts')
  .index({ taskQueue: 1, hostId: 1 }, { unique: true })
  .index({ aliveUntil: 1 }, { expireAfterSeconds: 7 * 86_400 });

const setupSchema = schemaOf({ v: Number, key: String }, 'sandboxSetups').index(
  { key: 1 },
  { unique: true },
);

const waitSchema = schemaOf({ ...owned, waitId: String }, 'waits')
  .index({ tenant: 1, sessionId: 1, waitId: 1 }, { unique: true })
  .index({ wakeAt: 1 }, { sparse: true });

const mailboxSchema = schemaOf({ ...owned, mailboxId: String, token: String }, 'mailboxes')
  .index({ tenant: 1, sessionId: 1, mailboxId: 1 }, { unique: true })
  .index({ token: 1 }, { unique: true, sparse: true });

const scheduleSchema = schemaOf({ ...owned, scheduleId: String }, 'schedules')
  .index({ tenant: 1, sessionId: 1, scheduleId: 1 }, { unique: true })
  .index({ nextAt: 1 });

const spanSchema = schemaOf({ ...owned, turn: Number, spanId: String }, 'spans').index(
  { tenant: 1, sessionId: 1, turn: 1, spanId: 1 },
  { unique: true },
);
const requestPartSchema = schemaOf({ ...owned, hash: String }, 'requestParts')
  .index({ tenant: 1, sessionId: 1, hash: 1 }, { unique: true })
  .index({ expireAt: 1 }, { expireAfterSeconds: 0 });
const statsSchema = schemaOf({ v: Number, tenant: String }, 'stats')
  .index({ tenant: 1, bucketMs: 1, start: 1, agentId: 1 }, { unique: true })
  .index({ expireAt: 1 }, { expireAfterSeconds: 0 });

const addressSchema = schemaOf({ v: Number, taskQueue: String }, 'apiAddresses').index(
  { taskQueue: 1 },
  { unique: true },
);
const ofPrompt = {
  v: Number,
  tenant: String,
  taskQueue: String,
  promptId: String,
  version: String,
};
const promptKey = { tenant: 1, taskQueue: 1, promptId: 1 } as const;
const promptSchema = schemaOf({ ...ofPrompt, setAt: Date }, 'prompts').index(promptKey, {
  unique: true,
});
const promptVersionSchema = schemaOf(ofPrompt, 'promptVersions').index(
  { ...promptKey, version: 1 },
  { unique: true },
);

/** They win over the URI's, as the guarantees rest on them. */
const CONNECTION_OPTIONS = {
  serverSelectionTimeoutMS: 2_000,
  connectTimeoutMS: 2_000,
  socketTimeoutMS: 10_000,
  heartbeatFrequencyMS: 2_000,
  ignoreUndefined: true,
  // Without the journal, MongoDB acknowledges writes that a crash would lose.
  writeConcern: { w: 'majority', journal: true },
  // A repeated request is acknowledged by what is read, so that must outlast a failover too.
  readConcern: { level: 'majority' },
  readPreference: 'primary',
} as const;

/**
 * The MongoDB connection and its models. Queries that every turn makes use a model's
 * `collection`, which skips mongoose's casting.
 */
export class Database {
  private readonly connection: Connection = mongoose.createConnection();
  private prepared = false;
  private bucket: mongoose.mongo.GridFSBucket | undefined;

  constructor(private readonly uri: string) {
    try {
      // It reads the URI, and connects to nothing. No waiting would cure what it refuses.
      new mongoose.mongo.MongoClient(uri, CONNECTION_OPTIONS);
    } catch (error) {
      const reason = errorText(error).replaceAll(uri, '…');
      throw new SetupError(`MONGODB_URI is not valid: ${reason}`);
    }
    // Each failed operation reports its own error.
    this.connection.on('error', () => {});
  }

  get sessions(): Model<SessionDetails> {
    return this.model('Session');
  }
  /** Typed as turns, which most are. The others have only the fields of an InputDocument. */
  get inputs(): Model<TurnRecord> {
    return this.model('Input');
  }
  get messages(): Model<MessageRecord> {
    return this.model('Message');
  }
  get segments(): Model<SegmentRecord> {
    return this.model('Segment');
  }
  get agents(): Model<AgentRecord> {
    return this.model('Agent');
  }
  get workers(): Model<WorkerRecord> {
    return this.model('Worker');
  }
  get sandboxes(): Model<SandboxRecord> {
    return this.model('Sandbox');
  }
  get sandboxHosts(): Model<HostRecord> {
    return this.model('SandboxHost');
  }
  get sandboxSetups(): Model<SetupRecord> {
    return this.model('SandboxSetup');
  }
  get waits(): Model<WaitRecord> {
    return this.model('Wait');
  }
  get mailboxes(): Model<MailboxRecord> {
    return this.model('Mailbox');
  }
  get schedules(): Model<ScheduleRecord> {
    return this.model('Schedule');
  }
  get spans(): Model<SpanRecord> {
    return this.model('Span');
  }
  get requestParts(): Model<RequestPartRecord> {
    return this.model('RequestPart');
  }
  get stats(): Model<StatsRecord> {
    return this.model('Stats');
  }
  get addresses(): Model<AddressRecord> {
    return this.model('ApiAddress');
  }
  get prompts(): Model<PromptRecord> {
    return this.model('Prompt');
  }
  get promptVersions(): Model<PromptVersionRecord> {
    return this.model('PromptVersion');
  }
  get files(): mongoose.mongo.GridFSBucket {
    if (!this.bucket) throw new ServiceUnavailableError('MongoDB');
    return this.bucket;
  }

  /** Connects and creates the indexes. Nothing is written before the unique ones exist. */
  async prepare(): Promise<void> {
    const { connection } = this;
    await this.open();
    const schemas = {
      Session: sessionSchema,
      Input: inputSchema,
      Message: messageSchema,
      Segment: segmentSchema,
      Agent: agentSchema,
      Worker: workerSchema,
      Sandbox: sandboxSchema,
      SandboxHost: hostSchema,
      SandboxSetup: setupSchema,
      Wait: waitSchema,
      Mailbox: mailboxSchema,
      Schedule: scheduleSchema,
      Span: spanSchema,
      RequestPart: requestPartSchema,
      Stats: statsSchema,
      ApiAddress: addressSchema,
      Prompt: promptSchema,
      PromptVersion: promptVersionSchema,
    };
    await Promise.all(
      Object.entries(schemas).map(([name, schema]) =>
        (connection.models[name] ?? connection.model(name, schema)).createIndexes(),
      ),
    );
    await connection
      .collection('content.files')
      .createIndex({ 'metadata.tenant': 1, 'metadata.sessionId': 1 });
    this.bucket = new mongoose.mongo.GridFSBucket(connection.db!, { bucketName: 'content' });
    this.prepared = true;
  }

  /** Connects and reads, and creates nothing. A ping would pass without a login. */
  async probe(): Promise<void> {
    await this.open();
    await this.connection.collection('sessions').findOne({}, { projection: { _id: 1 } });
  }

  async ping(): Promise<void> {
    await this.sessions.db.db?.command({ ping: 1 });
  }

  async close(): Promise<void> {
    await this.connection.destroy(true);
  }

  private async open(): Promise<void> {
    try {
      await this.connection.openUri(this.uri, { ...CONNECTION_OPTIONS });
    } catch (cause) {
      // The driver drops each server of another set without a word, and then times out.
      const { servers, setName } = (cause as mongoose.mongo.MongoServerSelectionError).reason ?? {};
      if (servers?.size !== 0 || !setName) throw cause;
      const fault = `The servers answer, but none is in the replicaSet "${setName}" of MONGODB_URI.`;
      throw new Error(fault, { cause });
    }
  }

  private model<Record>(name: string): Model<Record> {
    if (!this.prepared) throw new ServiceUnavailableError('MongoDB');
    return this.connection.models[name] as Model<Record>;
  }
}

/** For a write that a crash or a failover of MongoDB may lose, because it is repeated or costs no work. */
export const UNJOURNALED = { writeConcern: { w: 1, journal: false } } as const;

/** The filter that starts every query about a session. */
export function within({ tenant, sessionId }: SessionRef): SessionRef {
  return { tenant, sessionId };
}

export function isDuplicateKey(error: unknown): boolean {
  return error instanceof mongoose.mongo.MongoServerError && error.code === 11000;
}

/** Awaits an insert for which "already there" is success. False when it was. */
export async function insertedUnlessPresent(insert: Promise<unknown>): Promise<boolean> {
  try {
    await insert;
    return true;
  } catch (error) {
    if (isDuplicateKey(error)) return false;
    throw error;
  }
}

const SOCKET_CODES: unknown[] = [
  'EPIPE',
  'ECONNRESET',
  'ERR_STREAM_DESTROYED',
  'ERR_STREAM_WRITE_AFTER_END',
];

/** Names the service behind an error that waiting may cure. */
export function asOutage(error: unknown): ServiceUnavailableError | undefined {
  if (error instanceof ServiceUnavailableError) return error;
  const fromMongo =
    (error instanceof mongoose.mongo.MongoError && !isPermanent(error)) ||
    error instanceof mongoose.Error.MongooseServerSelectionError ||
    // The driver lets a socket's own error through when a write meets a connection that has just ended.
    SOCKET_CODES.includes((error as { code?: unknown } | undefined)?.code);
  return fromMongo ? new ServiceUnavailableError('MongoDB', { cause: error }) : undefined;
}

/** BadValue, FailedToParse, TypeMismatch, and the two codes for a document that is too large. */
const PERMANENT_CODES: unknown[] = [2, 9, 14, 10334, 17419];

function isPermanent(error: mongoose.mongo.MongoError): boolean {
  const fileIsGone =
    error.code === 'ENOENT' || error instanceof mongoose.mongo.MongoGridFSChunkError;
  return fileIsGone || PERMANENT_CODES.includes(error.code);
}
