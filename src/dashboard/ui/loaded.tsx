import { CircleAlert, LoaderCircle } from 'lucide-react';
import type { ReactNode } from 'react';
import { describeError } from '../api/api-error.js';
import type { Resource } from '../api/use-resource.js';
import { EmptyState } from './empty-state.js';
import { Problem } from './problem.js';

interface Props<Body> {
  resource: Resource<Body>;
  /** As in "Could not load the sessions". */
  what: string;
  children: (body: Body) => ReactNode;
}

/** An answer once it has come. When a later request fails, the last answer stays, with a warning. */
export function Loaded<Body>({ resource, what, children }: Props<Body>): ReactNode {
  const { data, error, mutate } = resource;
  if (data !== undefined) {
    return (
      <>
        {!!error && <Problem>{describeError(error)} What you see may be out of date.</Problem>}
        {children(data)}
      </>
    );
  }
  if (!error) return <Loading what={what} />;
  return (
    <EmptyState icon={CircleAlert} title={`Could not load ${what}`} isProblem>
      <p role="alert">{describeError(error)}</p>
      <button type="button" className="button" onClick={() => void mutate()}>
        Try again
      </button>
    </EmptyState>
  );
}

export function Loading({ what }: { what: string }): ReactNode {
  return (
    <p className="loading" role="status">
      <LoaderCircle className="spin" /> Loading {what}…
    </p>
  );
}
