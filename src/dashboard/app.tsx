import { useMemo, type ReactNode } from 'react';
import { ApiClient } from './api/api-client.js';
import { Workspace } from './shell/workspace.js';
import { SignInForm } from './sign-in/sign-in-form.js';
import { useSignIn } from './sign-in/use-sign-in.js';

export function App(): ReactNode {
  const { key, wasRefused, signIn, signOut, refuse } = useSignIn();
  const api = useMemo(() => (key ? new ApiClient(key, refuse) : undefined), [key, refuse]);

  if (!api) return <SignInForm wasRefused={wasRefused} onSignIn={signIn} />;
  return <Workspace key={key} api={api} onSignOut={signOut} />;
}
