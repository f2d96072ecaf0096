import type { RequestBody } from '../dialect.js';
import { fileFromUrl, message, nonBlank, parseArguments, partsOf, textOf } from '../messages.js';
import type { Prompt, PromptMessage } from '../types.js';

type Part =
  | { type: 'text'; text: string }
  | { type: 'image_url'; image_url: { url: string } }
  | { type: 'file'; file: { file_data?: string; file_id?: string } }
  | { type: 'input_audio'; input_audio: { data: string; format: string } };

type Message =
  | { role: 'system' | 'developer'; content: string | Part[] }
  | { role: 'tool'; content: string | Part[]; tool_call_id: string }
  | Turn;

interface Turn {
  role: 'user' | 'assistant';
  content?: string | Part[] | null;
  reasoning_content?: string;
  tool_calls?: Array<{ id: string; function: { name: string; arguments: unknown } }>;
}

interface Body extends RequestBody {
  messages?: Message[];
  tools?: Array<{ function: { name: string } }>;
}

export function readChatPrompt(body: Body): Prompt {
  const system: string[] = [];
  const messages: PromptMessage[] = [];
  for (const sent of body.messages ?? []) {
    switch (sent.role) {
      case 'system':
      case 'developer':
        system.push(textOf(sent.content));
        break;
      case 'tool': {
        const result = { id: sent.tool_call_id, text: textOf(sent.content), isError: false };
        messages.push(message('tool', { toolResults: [result] }));
        break;
      }
      default:
        messages.push(readTurn(sent));
    }
  }
  const toolNames = (body.tools ?? []).map((tool) => tool.function.name);
  return { system: system.join('\n'), toolNames, messages };
}

function readTurn(sent: Turn): PromptMessage {
  const read = message(sent.role);
  // An empty string is how clients say "no text" next to tool calls.
  for (const part of partsOf(sent.content || null)) {
    if (part.type === 'text') read.text += nonBlank(part.text);
    else read.files.push(readFile(part));
  }
  if (sent.reasoning_content) {
    read.reasoning.push({ text: sent.reasoning_content, signature: undefined });
  }
  for (const { id, function: called } of sent.tool_calls ?? []) {
    read.toolCalls.push({ id, name: called.name, input: parseArguments(called.arguments) });
  }
  return read;
}

function readFile(part: Exclude<Part, { type: 'text' }>) {
  switch (part.type) {
    case 'image_url':
      return fileFromUrl(part.image_url.url, 'image/*');
    case 'file':
      return fileFromUrl(part.file.file_data ?? part.file.file_id ?? '', 'application/pdf');
    case 'input_audio':
      return { mediaType: `audio/${part.input_audio.format}`, data: part.input_audio.data };
  }
}
