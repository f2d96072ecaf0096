import { useCallback, useEffect, useState } from 'react';
import { readKey, storeKey, takeKeyFromAddress } from './stored-key.js';

interface SignIn {
  key: string | null;
  /** True when the last key was dropped because the server answered 401. */
  wasRefused: boolean;
  signIn: (key: string) => void;
  signOut: () => void;
  refuse: () => void;
}

export function useSignIn(): SignIn {
  const [key, setKey] = useState(readKey);
  const [wasRefused, setWasRefused] = useState(false);

  useEffect(() => {
    const reread = (): void => {
      takeKeyFromAddress();
      setKey(readKey());
    };
    // Pasting the printed address into an open tab changes the fragment without a reload.
    addEventListener('hashchange', reread);
    // Signing out in one tab signs out of all.
    addEventListener('storage', reread);
    return () => {
      removeEventListener('hashchange', reread);
      removeEventListener('storage', reread);
    };
  }, []);

  const change = useCallback((next: string | null, refused: boolean): void => {
    storeKey(next);
    setKey(next);
    setWasRefused(refused);
  }, []);

  const refuse = useCallback((): void => {
    // A late answer to an earlier key says nothing about the present one.
    if (readKey() === key) change(null, true);
  }, [change, key]);

  return {
    key,
    wasRefused,
    refuse,
    signIn: (next) => change(next, false),
    signOut: () => change(null, false),
  };
}
