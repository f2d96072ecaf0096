// Turning what a tool has returned into a wait's record.
import type { WaitInfo, WaitPlan } from '../../protocol/waits.js';
import { FinalError } from '../../sdk/tool-errors.js';
import { storeText } from '../../storage/content.js';
import type { Database } from '../../storage/database.js';
import { findMailbox } from '../../storage/mailboxes.js';
import type { WaitRef, WaitRound } from '../../storage/waits.js';

/** Well below Temporal's limit on a payload. */
const MAX_WORKFLOW_ARGS_BYTES = 1024 * 1024;

/** What a wait keeps of its call. */
export interface WaitingCall {
  input: unknown;
  rawInput?: unknown;
  clientData: unknown;
}

export type WaitResult = { output: unknown } | { errorText: string };

/** Throws a FinalError, for the call's result, when the plan cannot be carried out. */
export async function roundOf(
  db: Database,
  wait: WaitRef,
  { toolCallId, toolName }: Pick<WaitInfo, 'toolCallId' | 'toolName'>,
  plan: WaitPlan,
): Promise<WaitRound> {
  const { kind, label, holdMs = 0, onMessage = 'background' } = plan;
  const info: Omit<WaitInfo, 'id' | 'state'> = { toolCallId, toolName, kind, label };
  if (plan.kind === 'time') info.until = new Date(plan.until).toISOString();
  if ('mailboxId' in plan) {
    const mailbox = await findMailbox(db, { ...wait, mailboxId: plan.mailboxId });
    if (mailbox?.waitId !== wait.waitId || (kind === 'hook') !== (mailbox.name !== undefined))
      throw new FinalError(`A call can only wait for a ${kind} that it has opened itself.`);
    info.until = mailbox.expiresAt.toISOString();
    info.hook = mailbox.name;
  }
  if ('args' in plan && Buffer.byteLength(JSON.stringify(plan.args)) > MAX_WORKFLOW_ARGS_BYTES) {
    throw new FinalError(
      `The workflow's arguments are larger than the limit of ${MAX_WORKFLOW_ARGS_BYTES} bytes.`,
    );
  }
  return {
    kind,
    plan: await storeText(db, wait, JSON.stringify(plan)),
    infoJson: JSON.stringify(info),
    holdMs,
    onMessage,
    progress: plan.kind === 'agent' && plan.progress,
  };
}
