import type { UIMessage } from 'ai';
import type { z } from 'zod';
import { RequestError } from '../../protocol/errors.js';
import { checkDepth } from '../../protocol/fields.js';
import { MAX_RECORD_BYTES } from '../../protocol/limits.js';
import type { createSessionSchema } from '../../protocol/session-requests.js';
import { storeContent } from '../../storage/content.js';
import type { Database } from '../../storage/database.js';
import { appendInput } from '../../storage/inbox.js';
import type { SessionDetails } from '../../storage/records.js';
import {
  findSession,
  insertSession,
  newSession,
  updateSession,
  type SessionSettings,
} from '../../storage/sessions.js';
import type { Caller } from '../access/caller.js';
import { tooLarge } from '../body.js';
import type { ApiContext } from '../context.js';
import { closedError } from '../sessions.js';
import { traceInput } from '../telemetry.js';
import type { AgentDirectory } from './agent-directory.js';
import { readPayload } from './chat-record.js';
import { preparedBy } from './handover.js';
import { beginWith, checkedHistory, storeHistory } from './imported-history.js';
import type { Offer } from './intake.js';
import { messageTurn } from './messages.js';

type CreateBody = z.input<typeof createSessionSchema>;
/** The turn that a chat is created with. */
type Opening = Omit<Offer, 'text'>;

/** Stands in while Temporal is away. The session is stored, and its input will be answered. */
const PENDING_RUN_ID = 'run_pending';

export interface Created {
  session: SessionDetails;
  runId: string;
  isCached: boolean;
}

/** Creates a session and starts its run, or finds the one that has the same name. */
export async function createSession(
  context: ApiContext,
  agents: AgentDirectory,
  { tenant }: Caller,
  body: CreateBody,
  requestKey: string | undefined,
): Promise<Created> {
  const { db, workflows } = context.services;
  const { externalId, type, taskIdentifier: agentId } = body;
  const name = externalId ? { tenant, externalId } : requestKey && { tenant, requestKey };
  const settings = settingsOf(body);
  const prepared = preparedBy(body.triggerConfig.basePayload);
  const withRun = async (
    session: SessionDetails,
    isCached: boolean,
    run: Promise<string>,
  ): Promise<Created> => {
    const runId = await run.catch((err: unknown) => {
      context.log.warn(
        { err, sessionId: session.sessionId },
        'run not started; input will start it',
      );
      return PENDING_RUN_ID;
    });
    return { session, runId, isCached };
  };

  // Another request may create or delete the session between any two of these steps.
  for (;;) {
    const existing = name && (await findSession(db, name));
    if (existing) {
      if (existing.closedAt) throw closedError(existing);
      const session = await updateSession(db, existing, settings);
      if (session) return withRun(session, true, workflows.start(session));
      continue;
    }
    const { kind, preloads } = await agents.require(tenant, agentId);
    const session = newSession({ tenant, ...name, agentId, kind, type }, settings);
    const history = await checkedHistory(body.history ?? prepared?.history ?? [], kind);
    if (prepared && !body.history) session.unstarted = true;
    const opening = kind === 'chat' ? openingOf(body, history, preloads) : undefined;
    const fill = prefill(db, session, history, opening, body);
    if (!(await insertSession(db, session, fill))) continue;
    const run = opening ? workflows.signal(session, { turn: 0 }) : workflows.start(session);
    return withRun(session, false, run);
  }
}

/** Only what was given is in the result. */
export function settingsOf({
  tags,
  metadata,
  expiresAt,
  triggerConfig,
}: Partial<CreateBody>): SessionSettings {
  const asJson = (value: unknown, field: string): string | undefined => {
    checkDepth(value, field);
    const json = JSON.stringify(value) as string | undefined;
    if (json && Buffer.byteLength(json) > MAX_RECORD_BYTES)
      throw tooLarge(field, { bytes: MAX_RECORD_BYTES });
    return json;
  };
  const eachAsJson = (texts: string[]): string[] => texts.map((text) => JSON.stringify(text));
  return {
    tagsJson: tags && eachAsJson(tags),
    metadataJson: asJson(metadata, 'metadata'),
    expiresAt: typeof expiresAt === 'string' ? new Date(expiresAt) : expiresAt,
    triggerConfigJson: asJson(triggerConfig, 'triggerConfig'),
    configTagsJson: triggerConfig && eachAsJson(triggerConfig.tags ?? []),
  };
}

function openingOf(
  { triggerConfig: { basePayload } }: CreateBody,
  history: UIMessage[],
  preloads = false,
): Opening | undefined {
  if (basePayload.trigger === 'preload' && preloads) return { kind: 'preload', keys: [] };
  if (basePayload.trigger !== 'submit-message' || !basePayload.message) return undefined;
  const request = readPayload(basePayload, 'triggerConfig', 'basePayload');
  if (request.kind === 'message') {
    const newIds = request.messageIds.filter((id) => !history.some((old) => old.id === id));
    return messageTurn(request.payload, newIds);
  }
  throw new RequestError(
    'invalid_request',
    'triggerConfig.basePayload.message.role: must be "user"',
  );
}

/** Makes `session` begin with the history, and returns what stores that and the first turn. */
function prefill(
  db: Database,
  session: SessionDetails,
  history: UIMessage[],
  opening: Opening | undefined,
  { triggerConfig, token }: CreateBody,
): (() => Promise<void>) | undefined {
  if (history.length === 0 && !opening) return undefined;
  const { title, ...turn } = opening ?? { keys: [] };
  session.titleJson = title && JSON.stringify(title);
  beginWith(session, history);

  return async () => {
    await storeHistory(db, session, history);
    if (!opening) return;
    const record = { kind: 'message', payload: triggerConfig.basePayload };
    await appendInput(
      db,
      session,
      { seq: -2, turnCount: 0 },
      {
        ...turn,
        ...traceInput(session, 0, opening.kind),
        body: await storeContent(db, session, record),
        claimsJson: token?.claims && JSON.stringify(token.claims),
      },
    );
  };
}
