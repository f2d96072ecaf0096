import type { IncomingHttpHeaders } from 'node:http';
import type { Dialect, RequestBody } from './dialect.js';
import { joinRuns } from './messages.js';
import { checkMessages } from './prompt-rules.js';
import { Refusal } from './refusal.js';

/** Parses and checks a request. Throws if the real service would refuse it. */
export function readRequest(dialect: Dialect, headers: IncomingHttpHeaders, json: string) {
  if (!dialect.keyHeaders.some((name) => headers[name])) {
    throw new Refusal(`missing API key: the ${dialect.keyHeaders[0]} header is required`, 401);
  }
  const body = JSON.parse(json) as RequestBody;
  if (typeof body.model !== 'string') throw new Refusal('model is required');
  if (body.stream !== true) throw new Refusal('the scripted provider only streams');
  const prompt = dialect.readPrompt(body);
  checkMessages(prompt.messages);
  // Joined only after the checks, or a neighbour would hide an empty message.
  const messages = joinRuns(prompt.messages, 'assistant', 'tool');
  return { ...prompt, messages, dialect: dialect.name, model: body.model, headers, body };
}
