import type { RequestBody } from '../dialect.js';
import {
  fileFromUrl,
  joinRuns,
  message,
  nonBlank,
  parseArguments,
  partsOf,
  textOf,
} from '../messages.js';
import { Refusal } from '../refusal.js';
import type { Prompt, PromptMessage } from '../types.js';
import type { Item, ItemStore, MessageItem, Part } from './items.js';

const PROVIDER_CALLS = ['web_search_call', 'mcp_approval_request', 'mcp_call'];

interface Body extends RequestBody {
  instructions?: string;
  input?: string | Item[];
  tools?: Array<{ type: string; name?: string }>;
}

export function readResponsesPrompt(body: Body, store: ItemStore): Prompt {
  const { input = [] } = body;
  const sent: Item[] = typeof input === 'string' ? [{ role: 'user', content: input }] : input;
  const items = sent.map((item) => resolve(item, store));
  items.forEach((item, index) => checkReasoningIsFollowed(item, items[index + 1], store));

  const system = body.instructions ? [body.instructions] : [];
  const messages: PromptMessage[] = [];
  for (const item of items) {
    if ('role' in item && (item.role === 'system' || item.role === 'developer')) {
      system.push(textOf(item.content));
    } else if (item.type === 'mcp_approval_response') {
      // It lets the model go on, as a user's message does.
      messages.push(message('user', { text: item.type }));
    } else if (!PROVIDER_CALLS.includes(item.type ?? '')) {
      messages.push(readItem(item));
    }
  }
  return {
    system: system.join('\n'),
    toolNames: (body.tools ?? []).map((tool) => tool.name ?? tool.type),
    // Each part of an assistant message is an item of its own here.
    messages: joinRuns(messages, 'assistant'),
  };
}

function resolve(item: Item, store: ItemStore): Item {
  if (item.id == null) return item;
  const known = store.get(item.id);
  const isReference = item.type === 'item_reference';
  if (!known || (isReference && !known.stored)) {
    throw new Refusal(`Item with id '${item.id}' not found.`, 404);
  }
  return isReference ? known.item : item;
}

function checkReasoningIsFollowed(item: Item, next: Item | undefined, store: ItemStore): void {
  if (item.type !== 'reasoning' || item.id == null) return;
  const expected = store.get(item.id)?.next;
  // The AI SDK sends function calls back without their item id.
  const isFollowed =
    expected?.type === 'function_call' && next?.type === 'function_call'
      ? expected.call_id === next.call_id
      : expected != null && expected.id === next?.id;
  if (!isFollowed) {
    throw new Refusal(
      `Item '${item.id}' of type 'reasoning' was provided without its required following item.`,
    );
  }
}

function readItem(item: Item): PromptMessage {
  switch (item.type) {
    case undefined:
    case 'message':
      return readMessage(item);
    case 'reasoning':
      return message('assistant', {
        reasoning: [{ text: textOf(item.summary), signature: item.encrypted_content }],
      });
    case 'function_call':
      return message('assistant', {
        toolCalls: [{ id: item.call_id, name: item.name, input: parseArguments(item.arguments) }],
      });
    case 'function_call_output':
      return message('tool', {
        toolResults: [{ id: item.call_id, text: textOf(item.output), isError: false }],
        files: partsOf(item.output).filter(isFile).map(readFile),
      });
    default:
      throw new Refusal(`unsupported input item: ${item.type}`);
  }
}

function readMessage({ role, content }: MessageItem): PromptMessage {
  const parts = partsOf(content);
  if (parts.length === 0) throw new Refusal(`${role} message must have non-empty content`);
  const read = message(role === 'assistant' ? role : 'user');
  for (const part of parts) {
    if (isFile(part)) read.files.push(readFile(part));
    else read.text += nonBlank(part.text);
  }
  return read;
}

const isFile = ({ type }: Part) => type === 'input_image' || type === 'input_file';

function readFile(part: Part) {
  const url = part.image_url ?? part.file_data ?? part.file_url ?? part.file_id ?? '';
  return fileFromUrl(url, part.type === 'input_image' ? 'image/*' : 'application/pdf');
}
