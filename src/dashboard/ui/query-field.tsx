import { useEffect, useEffectEvent, useState, type ComponentProps, type ReactNode } from 'react';
import { useQuery } from '../shell/address.js';

const TYPING_PAUSE_MS = 300;

interface Props extends ComponentProps<'input'> {
  label: string;
  name: string;
}

/** A field whose text goes into the address when the typing pauses. */
export function QueryField({ label, name, className = '', ...input }: Props): ReactNode {
  const [query, change] = useQuery();
  const [typed, setTyped] = useState<string>();
  const commit = useEffectEvent((text: string) => {
    change({ [name]: text, cursor: undefined }, { replace: true });
    setTyped(undefined);
  });

  useEffect(() => {
    if (typed === undefined) return;
    const timer = setTimeout(() => commit(typed), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typed]);

  return (
    <label className={`field ${className}`}>
      {label}
      <input
        type="search"
        autoComplete="off"
        spellCheck={false}
        {...input}
        value={typed ?? query[name] ?? ''}
        onChange={(event) => setTyped(event.target.value)}
      />
    </label>
  );
}
