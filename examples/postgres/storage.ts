import type { UIMessage } from 'ai';
import type { Context, Summary, TranscriptChange, TranscriptStorage } from 'everturn';
import type { Pool, PoolClient } from 'pg';

type Chat = Pick<Context, 'tenant' | 'chatId'>;
type Turn = Chat & Pick<Context, 'sessionId' | 'turn'>;

/** Keeps transcripts in the tables of schema.sql. */
export function postgresStorage(pool: Pool): TranscriptStorage {
  return {
    async load(_event, chat) {
      const { rows } = await pool.query<{ summary: Summary | null }>(
        'SELECT summary FROM chats WHERE tenant = $1 AND chat_id = $2',
        [chat.tenant, chat.chatId],
      );
      const messages = await loadMessages(pool, chat);
      return { messages, summary: rows[0]?.summary ?? undefined };
    },
    save: (change, context) =>
      inTransaction(pool, async (client) => {
        if (await saveChat(client, context, change.summary))
          await saveMessages(client, context, change);
      }),
  };
}

/** Also what the app's page shows when it opens a chat. */
export async function loadMessages(pool: Pool, { tenant, chatId }: Chat): Promise<UIMessage[]> {
  const { rows } = await pool.query<UIMessage>(
    `SELECT id, role, parts, metadata FROM messages
     WHERE tenant = $1 AND chat_id = $2 ORDER BY position`,
    [tenant, chatId],
  );
  return rows.map(({ metadata, ...message }) => (metadata ? { ...message, metadata } : message));
}

/** Locks the chat's row. False when a later turn has saved, as while this worker was frozen. */
async function saveChat(client: PoolClient, context: Turn, summary?: Summary): Promise<boolean> {
  const { rowCount } = await client.query(
    `INSERT INTO chats (tenant, chat_id, session_id, turn, summary) VALUES ($1, $2, $3, $4, $5)
     ON CONFLICT (tenant, chat_id) DO UPDATE SET session_id = $3, turn = $4, summary = $5
     WHERE chats.session_id <> $3 OR chats.turn <= $4`,
    [context.tenant, context.chatId, context.sessionId, context.turn, JSON.stringify(summary)],
  );
  return rowCount === 1;
}

/** Goes by ids: once the app has deleted a row, an index in `messages` is no longer a position. */
async function saveMessages(
  client: PoolClient,
  { tenant, chatId }: Chat,
  { messages, firstChanged, removedIds }: TranscriptChange,
): Promise<void> {
  await client.query('DELETE FROM messages WHERE tenant = $1 AND chat_id = $2 AND id = ANY ($3)', [
    tenant,
    chatId,
    removedIds,
  ]);
  const changed = messages.slice(firstChanged);
  await client.query(
    `INSERT INTO messages (tenant, chat_id, id, role, parts, metadata, position)
     SELECT $1, $2, id, role, parts, metadata, place + (
       SELECT coalesce(max(position), 0) FROM messages
       WHERE tenant = $1 AND chat_id = $2 AND id <> ALL ($3)
     )
     FROM unnest($3::text[], $4::text[], $5::json[], $6::json[])
       WITH ORDINALITY AS changed (id, role, parts, metadata, place)
     ON CONFLICT (tenant, chat_id, id) DO UPDATE SET
       role = excluded.role, parts = excluded.parts,
       metadata = excluded.metadata, position = excluded.position`,
    [
      tenant,
      chatId,
      changed.map(({ id }) => id),
      changed.map(({ role }) => role),
      changed.map(({ parts }) => JSON.stringify(parts)),
      changed.map(({ metadata }) => JSON.stringify(metadata)),
    ],
  );
}

async function inTransaction(
  pool: Pool,
  work: (client: PoolClient) => Promise<void>,
): Promise<void> {
  const client = await pool.connect();
  // A lost connection fails the query. Without a listener it would also end the worker.
  const ignore = (): void => {};
  client.on('error', ignore);
  try {
    await client.query('BEGIN');
    await work(client);
    await client.query('COMMIT');
    client.off('error', ignore).release();
  } catch (error) {
    // Closing the connection rolls back, and works when the server is gone too.
    client.release(true);
    throw error;
  }
}
