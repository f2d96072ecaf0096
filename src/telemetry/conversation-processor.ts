import { createContextKey, type Attributes, type Context, type Span } from '@opentelemetry/api';

export const CONVERSATION = createContextKey('everturn.conversation');

/** For an app's own SDK: gives the conversation's id to any span that begins within a turn. */
export const conversationSpanProcessor = {
  onStart(span: Span, parent: Context): void {
    span.setAttributes((parent.getValue(CONVERSATION) as Attributes | undefined) ?? {});
  },
  onEnd(): void {},
  forceFlush: (): Promise<void> => Promise.resolve(),
  shutdown: (): Promise<void> => Promise.resolve(),
};
