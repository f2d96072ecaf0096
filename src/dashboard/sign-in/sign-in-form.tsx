import { useState, type ReactNode } from 'react';
import { EverturnError } from '../../sdk/client/index.js';
import { ApiClient } from '../api/api-client.js';
import { describeError } from '../api/api-error.js';
import { Brand } from '../ui/brand.js';
import { isSendableKey } from './stored-key.js';

const WRONG_KEY = 'The server did not accept that key.';

interface Props {
  wasRefused: boolean;
  onSignIn: (key: string) => void;
}

export function SignInForm({ wasRefused, onSignIn }: Props): ReactNode {
  const [typed, setTyped] = useState('');
  const [isChecking, setIsChecking] = useState(false);
  const [problem, setProblem] = useState(wasRefused ? WRONG_KEY : undefined);

  async function check(key: string): Promise<void> {
    if (!isSendableKey(key)) return setProblem(WRONG_KEY);
    setProblem(undefined);
    setIsChecking(true);
    try {
      await new ApiClient(key).agents();
      onSignIn(key);
    } catch (error) {
      const isWrong = error instanceof EverturnError && error.status === 401;
      setProblem(isWrong ? WRONG_KEY : describeError(error));
      setIsChecking(false);
    }
  }

  return (
    <main className="sign-in">
      <Brand />
      <form
        onSubmit={(event) => {
          event.preventDefault();
          if (!isChecking) void check(typed.trim());
        }}
      >
        <h1>Sign in</h1>
        <p id="key-help">
          Enter the server’s <code>EVERTURN_SECRET_KEY</code>. In development, open the address that{' '}
          <code>everturn dev</code> printed instead.
        </p>
        <label htmlFor="key">Secret key</label>
        <input
          id="key"
          type="password"
          autoComplete="current-password"
          autoFocus
          required
          aria-describedby="key-help"
          aria-invalid={problem === WRONG_KEY}
          value={typed}
          onChange={(event) => setTyped(event.target.value)}
        />
        {problem && (
          <p className="field-error" role="alert">
            {problem}
          </p>
        )}
        <button className="button primary" aria-disabled={isChecking}>
          Sign in
        </button>
      </form>
      <p>The key stays in this browser until you sign out.</p>
    </main>
  );
}
