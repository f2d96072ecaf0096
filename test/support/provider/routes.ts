import { createAnthropicEncoder } from './anthropic/encoder.js';
import { readAnthropicPrompt } from './anthropic/prompt.js';
import { createChatEncoder } from './chat/encoder.js';
import { readChatPrompt } from './chat/prompt.js';
import type { Dialect } from './dialect.js';
import { anthropicErrorBody, openaiErrorBody } from './errors.js';
import { createResponsesEncoder } from './responses/encoder.js';
import type { ItemStore } from './responses/items.js';
import { readResponsesPrompt } from './responses/prompt.js';

/** Made anew for each server, because the Responses API remembers what it has produced. */
export function createRoutes(): Record<string, Dialect> {
  const items: ItemStore = new Map();
  const openai = {
    keyHeaders: ['authorization'],
    toolIdPrefix: 'call_',
    errorBody: openaiErrorBody,
  };
  return {
    'POST /v1/chat/completions': {
      ...openai,
      name: 'chat',
      readPrompt: readChatPrompt,
      createEncoder: createChatEncoder,
    },
    'POST /v1/responses': {
      ...openai,
      name: 'responses',
      readPrompt: (body) => readResponsesPrompt(body, items),
      createEncoder: (body, send) => createResponsesEncoder(body, send, items),
    },
    'POST /v1/messages': {
      name: 'anthropic',
      keyHeaders: ['x-api-key', 'authorization'],
      toolIdPrefix: 'toolu_',
      errorBody: anthropicErrorBody,
      readPrompt: readAnthropicPrompt,
      createEncoder: createAnthropicEncoder,
    },
  };
}
