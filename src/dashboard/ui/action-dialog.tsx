import { useId, useLayoutEffect, useRef, type ReactNode } from 'react';
import { useAction } from '../api/use-action.js';
import { Problem } from './problem.js';

export interface Confirmation {
  title: string;
  consequence: ReactNode;
  /** The text of its main button. */
  action: string;
  isDestructive?: boolean;
  field?: { label: string; initial?: string; maxLength?: number; isRequired?: boolean };
  /** Gets the field's text. If it throws, the dialog stays and says why. */
  work: (text: string) => Promise<unknown>;
}

/** Asks before a change. The focus starts on the field, or else on Cancel. */
export function ActionDialog(props: Confirmation & { onClose: () => void }): ReactNode {
  const { title, consequence, action, isDestructive, field, work, onClose } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const input = useRef<HTMLInputElement>(null);
  const { isBusy, problem, run } = useAction();
  const id = useId();

  useLayoutEffect(() => dialog.current?.showModal(), []);

  async function submit(): Promise<void> {
    if (await run(() => work(input.current?.value.trim() ?? ''))) dialog.current?.close();
  }

  return (
    <dialog
      ref={dialog}
      className="dialog"
      aria-labelledby={`${id}-title`}
      aria-describedby={`${id}-text`}
      onClose={onClose}
    >
      <form
        onSubmit={(event) => {
          event.preventDefault();
          void submit();
        }}
      >
        <h2 id={`${id}-title`}>{title}</h2>
        <p id={`${id}-text`}>{consequence}</p>
        {field && (
          <label className="field">
            {field.label}
            <input
              ref={input}
              defaultValue={field.initial}
              maxLength={field.maxLength}
              required={field.isRequired}
              autoComplete="off"
            />
          </label>
        )}
        {problem && <Problem>{problem}</Problem>}
        <div className="buttons">
          <button type="button" className="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
          <button
            className={`button ${isDestructive ? 'danger' : 'primary'}`}
            aria-disabled={isBusy}
          >
            {action}
          </button>
        </div>
      </form>
    </dialog>
  );
}
