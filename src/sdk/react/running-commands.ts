import type { UIMessage } from 'ai';
import type { EverturnData } from '../../protocol/data-parts.js';
import { asToolPart } from '../../protocol/reply.js';
import type { LiveOutput } from './live-types.js';

/** What the commands of one turn have written, until their results take its place. */
export class RunningCommands {
  readonly outputs = new Map<string, LiveOutput>();

  add({ toolCallId, stream, text }: EverturnData['everturn-output'], reply?: UIMessage): void {
    const before = this.outputs.get(toolCallId) ?? { stdout: '', stderr: '' };
    this.outputs.set(toolCallId, { ...before, [stream]: before[stream] + text });
    if (reply) this.dropEnded(reply);
  }

  /** At once, since some providers use the same call ids in every step. */
  dropEnded({ parts }: UIMessage): void {
    for (const id of this.outputs.keys()) {
      const call = parts.map(asToolPart).findLast((part) => part?.toolCallId === id);
      if (call?.state.startsWith('output-')) this.outputs.delete(id);
    }
  }
}
