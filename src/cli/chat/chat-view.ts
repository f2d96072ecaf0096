import type { UIMessage, UIMessageChunk } from 'ai';
import type { RetryNotice } from '../../protocol/chat-responses.js';
import { asToolPart, everturnMetadata, toolNameOf, type ToolPart } from '../../protocol/reply.js';
import { duration } from '../terminal/format.js';
import { inert, oneLine } from '../terminal/inert.js';
import { styled, type Style } from '../terminal/style.js';

const VALUE_CHARS = 200;

/** Shows a conversation: replies' text on one stream, and all else on another. */
export class ChatView {
  private lineIsOpen = false;
  private readonly toolNames = new Map<string, string>();

  constructor(
    private readonly texts: NodeJS.WriteStream | undefined,
    private readonly notes: NodeJS.WriteStream,
  ) {}

  chunk(chunk: UIMessageChunk): void {
    switch (chunk.type) {
      case 'text-delta':
        return this.text(chunk.delta);
      case 'text-end':
        return this.endLine();
      case 'tool-input-available':
        return this.call(chunk.toolCallId, chunk.toolName, chunk.input);
      case 'tool-input-error':
        this.call(chunk.toolCallId, chunk.toolName, chunk.input);
        return this.result(chunk.toolCallId, `failed: ${chunk.errorText}`, 'red');
      case 'tool-output-available':
        return chunk.preliminary ? undefined : this.result(chunk.toolCallId, brief(chunk.output));
      case 'tool-output-error':
        return this.result(chunk.toolCallId, `failed: ${chunk.errorText}`, 'red');
      case 'tool-output-denied':
        return this.result(chunk.toolCallId, 'denied');
      case 'file':
        return this.note(`[file: ${chunk.mediaType}]`);
      case 'source-url':
        return this.note(`[source: ${chunk.url}]`);
      case 'data-everturn-retry': {
        const { reason, delayMs } = chunk.data as RetryNotice;
        const cause = reason.replace('_', ' ');
        return this.note(`The model is tried again in ${duration(delayMs)} (${cause}).`, 'yellow');
      }
      case 'abort':
        return this.note('The reply was stopped.', 'yellow');
      case 'error':
        return this.note(`The reply failed: ${chunk.errorText}`, 'red');
    }
  }

  /** A stored message. */
  message(message: UIMessage): void {
    if (message.role !== 'assistant') return this.question(message);
    for (const part of message.parts) {
      const call = asToolPart(part);
      if (call) this.storedCall(call);
      if (part.type === 'text') this.text(part.text);
      if (part.type === 'file' || part.type === 'source-url') this.chunk(part);
      this.endLine();
    }
    const { status, error } = everturnMetadata(message);
    if (status === 'stopped') this.chunk({ type: 'abort' });
    if (error) this.chunk({ type: 'error', errorText: error.text });
  }

  /** So that the result of a call that was made earlier has its tool's name. */
  knowCall(toolCallId: string, toolName: string): void {
    this.toolNames.set(toolCallId, toolName);
  }

  note(text: string, style: Style = 'dim'): void {
    this.endLine();
    this.notes.write(`${styled(style, inert(text), this.notes)}\n`);
  }

  endLine(): void {
    if (this.lineIsOpen) this.text('\n');
  }

  private text(text: string): void {
    const shown = inert(text);
    if (!this.texts || !shown) return;
    this.texts.write(shown);
    this.lineIsOpen = !shown.endsWith('\n');
  }

  private question({ parts }: UIMessage): void {
    const texts = parts.map((part) => (part.type === 'text' ? part.text : `[${part.type}]`));
    this.note(`> ${texts.join('\n').replaceAll('\n', '\n> ')}`, 'cyan');
  }

  private storedCall(part: ToolPart): void {
    const { toolCallId, state, input, output, errorText } = part;
    this.call(toolCallId, toolNameOf(part), input);
    if (state === 'output-available') this.result(toolCallId, brief(output));
    if (state === 'output-error') this.result(toolCallId, `failed: ${errorText}`, 'red');
    if (state === 'output-denied') this.result(toolCallId, 'denied');
    if (state === 'approval-requested') this.result(toolCallId, 'waits for approval', 'yellow');
  }

  private call(toolCallId: string, toolName: string, input: unknown): void {
    this.knowCall(toolCallId, toolName);
    this.note(oneLine(`→ ${toolName} ${brief(input)}`));
  }

  private result(toolCallId: string, text: string, style?: Style): void {
    this.note(oneLine(`← ${this.toolNames.get(toolCallId) ?? 'tool'} ${text}`), style);
  }
}

function brief(value: unknown): string {
  return oneLine(JSON.stringify(value ?? null), VALUE_CHARS);
}
