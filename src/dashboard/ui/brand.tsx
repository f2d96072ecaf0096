import type { ReactNode } from 'react';
import logoUrl from './logo.svg';

export function Brand(): ReactNode {
  return (
    <span className="brand">
      <img src={logoUrl} alt="" width={24} height={24} />
      Everturn
    </span>
  );
}
