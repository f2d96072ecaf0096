import type { RequestBody } from '../dialect.js';
import { message, nonBlank, partsOf, textOf } from '../messages.js';
import { Refusal } from '../refusal.js';
import { sign } from '../signature.js';
import type { Prompt, PromptMessage } from '../types.js';

interface FileBlock {
  type: 'image' | 'document';
  source: { media_type?: string; data?: string; url?: string };
}

type Block =
  | FileBlock
  | { type: 'text'; text: string }
  | { type: 'thinking'; thinking: string; signature?: string }
  | { type: 'tool_use'; id: string; name: string; input: unknown }
  | { type: 'tool_result'; tool_use_id: string; content?: string | Block[]; is_error?: boolean };

interface Body extends RequestBody {
  system?: string | Block[];
  messages?: Array<{ role: 'user' | 'assistant' | 'system'; content: string | Block[] }>;
  tools?: Array<{ name: string }>;
  thinking?: { type: string };
}

export function readAnthropicPrompt(body: Body): Prompt {
  const system = partsOf(body.system).map((block) => textOf([block]));
  const messages: PromptMessage[] = [];
  for (const { role, content } of body.messages ?? []) {
    const blocks = partsOf(content);
    if (blocks.length === 0) throw new Refusal(`${role} message must have non-empty content`);
    if (role === 'system') system.push(textOf(blocks));
    else if (role === 'assistant') messages.push(readAssistant(blocks));
    else messages.push(...readUser(blocks));
  }
  checkToolIdsAreUnique(messages);
  if (messages.at(-1)?.role === 'tool') checkThinkingComesFirst(body);
  const toolNames = (body.tools ?? []).map((tool) => tool.name);
  return { system: system.join('\n'), toolNames, messages };
}

function readAssistant(blocks: Block[]): PromptMessage {
  const read = message('assistant');
  for (const block of blocks) {
    if (block.type === 'text') {
      read.text += nonBlank(block.text);
    } else if (block.type === 'thinking') {
      const { thinking: text, signature } = block;
      if (!signature) throw new Refusal('thinking.signature: Field required');
      if (signature !== sign(text)) throw new Refusal('Invalid `signature` in `thinking` block');
      read.reasoning.push({ text, signature });
    } else if (block.type === 'tool_use') {
      const { id, name, input } = block;
      if (typeof input !== 'object' || input === null || Array.isArray(input)) {
        throw new Refusal('tool_use.input: Input should be a valid dictionary');
      }
      read.toolCalls.push({ id, name, input });
    }
  }
  return read;
}

/** Undoes the provider package's merging of tool results and user messages into one message. */
function readUser(blocks: Block[]): PromptMessage[] {
  const tool = message('tool');
  const users: PromptMessage[] = [];
  // The AI SDK's client puts files ahead of their text, so a file waits for the next text.
  let files: PromptMessage['files'] = [];
  for (const block of blocks) {
    if (block.type === 'tool_result') {
      if (users.length + files.length > 0) {
        throw new Refusal('`tool_result` blocks must come first in their message');
      }
      const { tool_use_id: id, content, is_error: isError = false } = block;
      tool.toolResults.push({ id, text: textOf(content), isError });
      tool.files.push(...partsOf(content).filter(isFile).map(readFile));
    } else if (block.type === 'text') {
      users.push(message('user', { text: nonBlank(block.text), files }));
      files = [];
    } else if (isFile(block)) {
      files.push(readFile(block));
    }
  }
  if (files.length > 0 && users.length === 0) users.push(message('user'));
  users.at(-1)?.files.push(...files);
  return tool.toolResults.length > 0 ? [tool, ...users] : users;
}

function isFile(block: Block): block is FileBlock {
  return block.type === 'image' || block.type === 'document';
}

function readFile({ type, source }: FileBlock) {
  const mediaType = source.media_type ?? (type === 'image' ? 'image/*' : 'application/pdf');
  return { mediaType, data: source.data ?? source.url ?? '' };
}

function checkToolIdsAreUnique(messages: PromptMessage[]): void {
  const seen = new Set<string>();
  for (const { id } of messages.flatMap(({ toolCalls }) => toolCalls)) {
    if (seen.has(id)) throw new Refusal(`\`tool_use\` ids must be unique: ${id}`);
    seen.add(id);
  }
}

function checkThinkingComesFirst({ thinking, messages = [] }: Body): void {
  if (!thinking || thinking.type === 'disabled') return;
  const blocks = partsOf(messages.findLast(({ role }) => role === 'assistant')?.content);
  if (blocks.findIndex(({ type }) => type === 'thinking') > 0) {
    throw new Refusal(
      'When `thinking` is enabled, the final `assistant` message must start with its thinking block',
    );
  }
}
