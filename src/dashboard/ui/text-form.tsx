import {
  useEffect,
  useId,
  useLayoutEffect,
  useRef,
  type KeyboardEvent,
  type ReactNode,
} from 'react';
import { fitToText } from './fit-to-text.js';
import { isTouchScreen } from './touch-screen.js';

interface Props {
  label: string;
  /** The text of its main button. */
  action: string;
  value: string;
  /** Enter then makes a new line, and Ctrl+Enter submits. */
  isCode?: boolean;
  canSubmit?: boolean;
  problem?: string;
  onChange: (value: string) => void;
  onSubmit: () => void;
  onCancel: () => void;
}

/** One growing field that takes the focus. Enter submits it, and Escape cancels. */
export function TextForm(props: Props): ReactNode {
  const { label, action, value, isCode, canSubmit = true, problem, onCancel } = props;
  const field = useRef<HTMLTextAreaElement>(null);
  const id = useId();

  useEffect(() => {
    field.current?.focus();
    field.current?.setSelectionRange(field.current.value.length, field.current.value.length);
  }, []);

  useLayoutEffect(() => fitToText(field.current), [value]);

  function submit(event: { preventDefault(): void }): void {
    event.preventDefault();
    if (canSubmit) props.onSubmit();
  }

  function onKeyDown(event: KeyboardEvent): void {
    if (event.nativeEvent.isComposing) return;
    if (event.key === 'Escape') onCancel();
    if (event.key !== 'Enter' || event.target !== field.current) return;
    if (event.ctrlKey || event.metaKey || !(isCode || event.shiftKey || isTouchScreen()))
      submit(event);
  }

  return (
    <form className="text-form" onSubmit={submit} onKeyDown={onKeyDown}>
      <label htmlFor={id}>{label}</label>
      <textarea
        ref={field}
        id={id}
        className={isCode ? 'code' : undefined}
        rows={1}
        dir="auto"
        spellCheck={!isCode}
        aria-invalid={problem !== undefined}
        value={value}
        onChange={(event) => props.onChange(event.target.value)}
      />
      {problem && <p role="alert">{problem}</p>}
      <div className="buttons">
        <button className="button primary" aria-disabled={!canSubmit}>
          {action}
        </button>
        <button type="button" className="button quiet" onClick={onCancel}>
          Cancel
        </button>
      </div>
    </form>
  );
}
