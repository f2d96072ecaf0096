import type { ProviderMetadata, UIMessageChunk } from 'ai';
import { partId, toolNameOf, type ChunkOf, type Part, type ProsePart } from '../protocol/reply.js';
import type { Draft } from './draft.js';
import { closeUnfinishedParts } from './interruptions.js';
import { RepeatFilter } from './repeat-filter.js';

type ProseKind = ProsePart['type'];
type ProseChunk = ChunkOf<`${ProseKind}-${'start' | 'delta' | 'end'}`>;

/** A text or reasoning part as the model writes it. */
interface Incoming {
  /** Its id in the reply. Absent while all of it may be a repeat. */
  id?: string;
  providerMetadata?: ProviderMetadata;
  /** Text that was left out of it as a repeat. */
  repeated: string;
}

/**
 * Writes one model call's chunks into the draft, as the continuation of whatever earlier attempts
 * of the step have shown. On a first attempt that is nothing, and chunks only get their ids.
 */
export class Continuation {
  private readonly shown: Part[];
  private readonly filters: Record<ProseKind, RepeatFilter>;
  private readonly incoming = new Map<string, Incoming>();
  private readonly callIds = new Map<string, string>();
  /** Text that was cut off. If text comes next it goes on there, and the seam does not show. */
  private openText: string | undefined;

  constructor(private readonly draft: Draft) {
    this.openText = closeUnfinishedParts(draft, { keepText: true });
    this.shown = draft.modelParts;
    const reasoning = this.shown
      .map((part) => (part.type === 'reasoning' ? part.text : ''))
      .join('');
    this.filters = {
      text: new RepeatFilter(draft.newText),
      reasoning: new RepeatFilter(reasoning),
    };
    if (this.shown.length === 0 && draft.reply.stepOpen) draft.write({ type: 'finish-step' });
  }

  /** The id in the reply of the model's latest call with this id. */
  callId(modelId: string): string {
    return this.callIds.get(modelId) ?? modelId;
  }

  write(chunk: UIMessageChunk): void {
    if (chunk.type === 'start-step') {
      if (this.shown.length === 0) this.draft.write(chunk);
    } else if (isProseChunk(chunk)) {
      this.writeProse(chunk);
    } else if ('toolCallId' in chunk) {
      this.closeOpenText();
      this.draft.write({ ...chunk, toolCallId: this.uniqueCallId(chunk) });
    } else if (isAttachment(chunk) && !this.shown.some((part) => sameAttachment(part, chunk))) {
      this.draft.write(chunk);
    }
  }

  /** Lets out text that is still held, for providers that leave their last part open. */
  end(): void {
    for (const key of [...this.incoming.keys()]) {
      const [kind, id] = splitKey(key);
      this.writeProse({ type: `${kind}-end`, id });
    }
  }

  private writeProse(chunk: ProseChunk): void {
    const kind = chunk.type.startsWith('text') ? 'text' : 'reasoning';
    const filter = this.filters[kind];
    const key = `${kind}:${chunk.id}`;
    const part = this.incoming.get(key) ?? { repeated: '' };
    this.incoming.set(key, part);
    part.providerMetadata = chunk.providerMetadata ?? part.providerMetadata;

    const ending = chunk.type.endsWith('-end');
    const droppedBefore = filter.dropped.length;
    const delta = 'delta' in chunk ? filter.push(chunk.delta) : ending ? filter.end() : '';
    part.repeated += filter.dropped.slice(droppedBefore);

    // Reasoning gets a part even when all of it is a repeat, because its signature is new.
    const visible =
      delta !== '' ||
      (kind === 'reasoning' ? ending || !filter.active : filter.dropped === '' && !filter.active);
    if (visible) part.id ??= this.startPart(kind, part);
    if (part.id && delta) this.draft.write({ type: `${kind}-delta`, id: part.id, delta });
    if (!ending) return;
    this.incoming.delete(key);
    if (part.id)
      this.draft.write({
        type: `${kind}-end`,
        id: part.id,
        providerMetadata: finalMetadata(kind, part),
      });
  }

  private startPart(kind: ProseKind, { providerMetadata }: Incoming): string {
    const { openText } = this;
    if (kind === 'text' && openText) {
      this.openText = undefined;
      return openText;
    }
    this.closeOpenText();
    const id = partId(this.draft.reply.parts.length);
    this.draft.write({ type: `${kind}-start`, id, providerMetadata });
    return id;
  }

  private closeOpenText(): void {
    if (this.openText) this.draft.write({ type: 'text-end', id: this.openText });
    this.openText = undefined;
  }

  /** Some providers number their calls from 0 each time, and a new call must not overwrite one. */
  private uniqueCallId(chunk: Extract<UIMessageChunk, { toolCallId: string }>): string {
    const { reply } = this.draft;
    const current = this.callId(chunk.toolCallId);
    const open = reply.toolInStep(current);
    // A part cannot be renamed, so a call that a repair has given to another tool is a new one.
    const beginsCall =
      chunk.type === 'tool-input-start' ||
      ('toolName' in chunk &&
        (open?.state !== 'input-streaming' || toolNameOf(open) !== chunk.toolName));
    if (!beginsCall) return current;
    let unique = chunk.toolCallId;
    for (let copy = 2; reply.toolInStep(unique); copy++) unique = `${chunk.toolCallId}_${copy}`;
    this.callIds.set(chunk.toolCallId, unique);
    return unique;
  }
}

/** A signature covers the whole reasoning, so what was not shown twice is kept for the prompt. */
function finalMetadata(
  kind: ProseKind,
  { providerMetadata, repeated }: Incoming,
): ProviderMetadata | undefined {
  return kind === 'reasoning' && repeated
    ? { ...providerMetadata, everturn: { repeated } }
    : providerMetadata;
}

function splitKey(key: string): [ProseKind, string] {
  const colon = key.indexOf(':');
  return [key.slice(0, colon) as ProseKind, key.slice(colon + 1)];
}

function isProseChunk(chunk: UIMessageChunk): chunk is ProseChunk {
  return chunk.type.startsWith('text-') || (chunk.type.startsWith('reasoning-') && 'id' in chunk);
}

type Attachment = ChunkOf<'file' | 'source-url' | 'source-document'>;

function isAttachment(chunk: UIMessageChunk): chunk is Attachment {
  return chunk.type === 'file' || chunk.type.startsWith('source-');
}

function sameAttachment(part: Part, chunk: Attachment): boolean {
  if (part.type !== chunk.type) return false;
  return 'url' in chunk
    ? 'url' in part && part.url === chunk.url
    : 'title' in part && part.title === chunk.title;
}
