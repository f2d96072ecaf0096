import { useRef, useState, type ReactNode } from 'react';
import { flushSync } from 'react-dom';
import type { PendingToolCall } from '../../sdk/client/index.js';
import { focusComposer } from '../chat/composer-focus.js';
import { useOpenConversation } from '../chat/use-conversation.js';
import { formatTime } from '../ui/format-time.js';
import { TextForm } from '../ui/text-form.js';
import { ToolValue } from './tool-value.js';

const FORMS = {
  deny: { label: 'Reason (optional)', action: 'Deny', isCode: false },
  edit: { label: 'Input as JSON', action: 'Approve with this input', isCode: true },
  result: { label: 'Result as JSON', action: 'Send result', isCode: true },
};

type FormName = keyof typeof FORMS;

/** Answers a pending call. It outlives the call, so what was typed is back if the server says no. */
export function CallAnswer({ call }: { call: PendingToolCall | undefined }): ReactNode {
  const { addToolApprovalResponse, addToolOutput } = useOpenConversation();
  const [form, setForm] = useState<{ name: FormName; text: string; problem?: string }>();
  const group = useRef<HTMLDivElement>(null);
  if (!call) return null;
  const { toolName, toolCallId, approvalId, input, editable, serverOnly, expiresAt } = call;

  function decide(decision: { approved: boolean; reason?: string; input?: unknown }): void {
    addToolApprovalResponse({ id: approvalId!, ...decision });
    focusComposer();
  }

  function submit(name: FormName, text: string): void {
    if (name === 'deny') return decide({ approved: false, reason: text.trim() || undefined });
    let value: unknown;
    try {
      value = JSON.parse(text);
    } catch {
      return setForm({ name, text, problem: 'This is not valid JSON.' });
    }
    if (name === 'edit') return decide({ approved: true, input: value });
    void addToolOutput({ tool: toolName, toolCallId, output: value });
    focusComposer();
  }

  function cancel(name: FormName): void {
    flushSync(() => setForm(undefined));
    group.current?.querySelector<HTMLElement>(`button[name=${name}]`)?.focus();
  }

  const opener = (name: FormName, label: string, text = ''): ReactNode => (
    <button type="button" className="button" name={name} onClick={() => setForm({ name, text })}>
      {label}
    </button>
  );

  return (
    <div ref={group} className="call-answer" role="group" aria-label={`Answer for ${toolName}`}>
      {call.agents && <p className="call-note">Asked by the agent {call.agents.join(' › ')}</p>}
      {form?.name !== 'edit' && <ToolValue label="Input" value={input} />}
      {serverOnly && <p className="call-note">Only the app’s server can answer this call.</p>}
      {form && (
        <TextForm
          {...FORMS[form.name]}
          value={form.text}
          problem={form.problem}
          onChange={(text) => setForm({ name: form.name, text })}
          onSubmit={() => submit(form.name, form.text)}
          onCancel={() => cancel(form.name)}
        />
      )}
      {!form && !serverOnly && (
        <div className="buttons">
          {approvalId === undefined ? (
            opener('result', 'Give a result')
          ) : (
            <>
              <button
                type="button"
                className="button primary"
                onClick={() => decide({ approved: true })}
              >
                Approve
              </button>
              {opener('deny', 'Deny…')}
              {editable && opener('edit', 'Edit input', JSON.stringify(input, null, 2))}
            </>
          )}
        </div>
      )}
      {expiresAt && (
        <p className="call-note">Denied if there is no answer by {formatTime(expiresAt)}.</p>
      )}
    </div>
  );
}
