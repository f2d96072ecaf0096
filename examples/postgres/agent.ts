import { defineAgent } from 'everturn';
import { Pool } from 'pg';
import assistant from '../assistant.js';
import { postgresStorage } from './storage.js';

// With time limits, a database that hangs is tried again like one that is down.
const pool = new Pool({
  connectionString: process.env.DATABASE_URL,
  connectionTimeoutMillis: 5_000,
  query_timeout: 30_000,
});
pool.on('error', (error) => console.warn(`An idle PostgreSQL connection broke: ${error.message}`));

export default defineAgent({
  ...assistant,
  id: 'postgres',
  description: 'The example assistant, with its transcript in PostgreSQL.',
  storage: postgresStorage(pool),
  keepContent: false,
  compaction: 50_000,
});
