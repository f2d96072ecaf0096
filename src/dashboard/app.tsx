import { useMemo, type ReactNode } from 'react';
import { ApiClient } from './api/api-client.js';
import { addressOf, navigate } from './shell/address.js';
import { Workspace } from './shell/workspace.js';
import { SignInForm } from './sign-in/sign-in-form.js';
import { useSignIn } from './sign-in/use-sign-in.js';

export function App(): ReactNode {
  const { key, wasRefused, signIn, signOut, refuse } = useSignIn();
  const api = useMemo(() => (key ? new ApiClient(key, refuse) : undefined), [key, refuse]);

  function enter(typed: string): void {
    // The form is an operator's way in. Development prints an address that opens the playground.
    if (!location.hash && !location.search) navigate(addressOf(['sessions']), { replace: true });
    signIn(typed);
  }

  if (!api) return <SignInForm wasRefused={wasRefused} onSignIn={enter} />;
  return <Workspace key={key} api={api} onSignOut={signOut} />;
}
