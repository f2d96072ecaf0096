import type { TextStreamPart, ToolSet } from 'ai';

type StreamPart = TextStreamPart<ToolSet>;
type Start = Extract<StreamPart, { type: 'tool-input-start' }>;

/**
 * A tool part is named for good by its first chunk, and its name says what runs. So from the start
 * of a call to an unknown tool the stream is held, until the repair has said which tool is meant.
 */
export function withRepairedNames(known: string[]): TransformStream<StreamPart, StreamPart> {
  const held: StreamPart[] = [];
  const unnamed = new Map<string, Start>();
  const release = (controller: TransformStreamDefaultController<StreamPart>): void => {
    for (const part of held.splice(0)) controller.enqueue(part);
  };
  return new TransformStream({
    transform(part, controller) {
      held.push(part);
      if (part.type === 'tool-input-start') {
        if (!part.providerExecuted && !known.includes(part.toolName)) unnamed.set(part.id, part);
      } else if (part.type === 'tool-call') {
        const start = unnamed.get(part.toolCallId);
        if (start) start.toolName = part.toolName;
        unnamed.delete(part.toolCallId);
      } else if (part.type === 'error') unnamed.clear();
      if (unnamed.size === 0) release(controller);
    },
    flush: release,
  });
}
