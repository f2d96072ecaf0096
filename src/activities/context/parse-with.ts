import { asSchema } from 'ai';
import { z } from 'zod';
import { errorText } from '../../protocol/errors.js';
import type { Schema } from '../../sdk/inference.js';
import { FinalError } from '../../sdk/tool-errors.js';

/** Throws an error that names the first bad field, and is safe to show. */
export async function parseWith(schema: Schema, value: unknown, name: string): Promise<unknown> {
  const result = await asSchema(schema).validate?.(structuredClone(value));
  if (!result || result.success) return result ? result.value : value;
  type Issues = { path?: PropertyKey[]; message?: string }[];
  const { error } = result;
  const issues = [(error as { issues?: Issues }).issues, error.cause].find(Array.isArray);
  const [{ path = [], message = errorText(error) } = {}] = (issues ?? []) as Issues;
  throw new FinalError(`${z.core.toDotPath([name, ...path])}: ${message}`);
}
