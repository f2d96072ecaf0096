import { useRef, useState, type ReactNode } from 'react';
import { flushSync } from 'react-dom';
import type { CallAnswer as Answer, PendingCall } from '../../protocol/control.js';
import { formatTime } from '../ui/format.js';
import { TextForm } from '../ui/text-form.js';
import { ToolValue } from './tool-value.js';

const FORMS = {
  deny: { label: 'Reason (optional)', action: 'Deny', isCode: false },
  edit: { label: 'Input as JSON', action: 'Approve with this input', isCode: true },
  result: { label: 'Result as JSON', action: 'Send result', isCode: true },
};

type FormName = keyof typeof FORMS;

interface Props {
  call: (PendingCall & { input: unknown }) | undefined;
  /** Answers go by the server's route, which also takes those that a chat's user may not give. */
  asServer?: boolean;
  onAnswer: (answer: Answer) => void;
}

/** Answers a pending call. It outlives the call, so what was typed is back if the server says no. */
export function CallAnswer({ call, asServer, onAnswer }: Props): ReactNode {
  const [form, setForm] = useState<{ name: FormName; text: string; problem?: string }>();
  const group = useRef<HTMLDivElement>(null);
  if (!call) return null;
  const { toolName, toolCallId, approvalId, input, editable, expiresAt } = call;
  const serverOnly = call.serverOnly && !asServer;

  function decide(decision: { approved: boolean; reason?: string; input?: unknown }): void {
    onAnswer({ approvalId: approvalId!, ...decision });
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
    onAnswer({ toolCallId, output: value });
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
