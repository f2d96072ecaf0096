// Tool calls that wait: for a time, a request, a workflow or another agent.
import { z } from 'zod';

const waitKindSchema = z.enum(['time', 'webhook', 'hook', 'workflow', 'agent']);
export type WaitKind = z.infer<typeof waitKindSchema>;

/** What a tool asks to wait for. */
export type WaitPlan = {
  data?: unknown;
  label?: string;
  onMessage?: 'background' | 'end';
  holdMs?: number;
} & (
  | { kind: 'time'; until: number }
  | { kind: 'webhook' | 'hook'; mailboxId: string }
  | { kind: 'workflow'; type: string; taskQueue: string; args: unknown[]; timeoutMs?: number }
  | { kind: 'agent'; agentId: string; prompt: string; progress: boolean }
);

/** It never holds a webhook's URL, which a chat's user must not learn by looking. */
export const waitInfoSchema = z.object({
  id: z.string(),
  toolCallId: z.string(),
  toolName: z.string(),
  kind: waitKindSchema,
  label: z.string().optional(),
  /** The name of a hook. */
  hook: z.string().optional(),
  /** When it ends or times out. */
  until: z.iso.datetime().optional(),
  /** `background`: its reply has ended, and its result will come as a message. */
  state: z.enum(['waiting', 'background', 'ended', 'cancelled']),
});
export type WaitInfo = z.infer<typeof waitInfoSchema>;

export const waitListSchema = z.object({ data: z.array(waitInfoSchema) });

export const wakeRequestSchema = z.object({
  payload: z.unknown().optional().describe("For the tool's `resume`"),
});

export const hookRequestSchema = z.object({
  payload: z.unknown().refine((payload) => payload !== undefined, 'must be given'),
});

/** A sub-agent's pending call, which a reply shows as if it were its own. The model never sees it. */
export interface RelayedCall {
  /** Of the part that stands for it. */
  toolCallId: string;
  waitId: string;
  /** The agents from this chat's sub-agent down to the one that has made the call. */
  agents: string[];
  /** The call as the sub-agent's session has it. */
  call: {
    toolCallId: string;
    toolName: string;
    approvalId?: string;
    editable?: true;
    serverOnly?: true;
    expiresAt?: string;
  };
}

/** In `metadata.everturn` of a user message that no user has typed. */
export type MessageOrigin =
  | { source: 'wait'; waitId: string; toolCallId: string; toolName: string }
  | { source: 'schedule'; scheduleId: string };

export const WEBHOOKS = '/api/v1/webhooks';
export const MAX_WAIT_MS = 10 * 365.25 * 86_400_000;
/** Requests or payloads that one wait collects. */
export const MAX_COLLECTED = 100;
