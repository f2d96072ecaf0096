import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const SERVER_NAME = 'services.test';

const folder = mkdtempSync(join(tmpdir(), 'everturn-certificates-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
// The system's own configuration would make every certificate an authority.
const config = join(folder, 'openssl.cnf');
writeFileSync(config, '[req]\ndistinguished_name = name\n[name]\n');

function issue(name: string, extension: string, issuer?: { cert: string; key: string }) {
  const [cert, key] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
  const request = 'req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1';
  execFileSync(
    'openssl',
    [
      ...request.split(' '),
      ...['-config', config, '-subj', `/CN=${name}`, '-addext', extension],
      ...['-out', cert, '-keyout', key],
      ...(issuer ? ['-CA', issuer.cert, '-CAkey', issuer.key] : []),
    ],
    { stdio: 'pipe' },
  );
  return { cert, key, certText: readFileSync(cert, 'utf8'), keyText: readFileSync(key, 'utf8') };
}

const IS_AUTHORITY = 'basicConstraints=critical,CA:TRUE';

export const authority = issue('authority', IS_AUTHORITY);
export const otherAuthority = issue('other', IS_AUTHORITY);
export const server = issue('server', 'subjectAltName=IP:127.0.0.1', authority);
/** Valid only under a name that is not its address. */
export const namedServer = issue('named', `subjectAltName=DNS:${SERVER_NAME}`, authority);
export const client = issue('client', 'extendedKeyUsage=clientAuth', authority);
