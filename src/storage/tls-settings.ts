// Turns the settings for TLS into what the clients take. Files are read once, when a process starts.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import type { TLSConfig } from '@temporalio/client';
import { SetupError } from '../protocol/errors.js';
import type { RedisAddress } from '../protocol/redis-url.js';
import type { ServiceSettings } from '../protocol/settings.js';

interface Pem {
  /** Where the user has given it. */
  setting: string;
  bytes: Buffer;
}

export interface TemporalConnectionOptions {
  address: string;
  tls: TLSConfig | false;
  apiKey?: string;
}

/** For the client's connection and the worker's alike. */
export function temporalConnectionOptions(settings: ServiceSettings): TemporalConnectionOptions {
  const given = (name: string, path: string, data: string): Pem | undefined => {
    const setting = `TEMPORAL_TLS_${name}`;
    if (path && data) throw new SetupError(`${setting}_PATH and ${setting}_DATA are both set.`);
    return data
      ? { setting: `${setting}_DATA`, bytes: withLineFeeds(data) }
      : readPem(`${setting}_PATH`, path);
  };
  const [ca, cert, key] = [
    given(
      'SERVER_CA_CERT',
      settings.temporalTlsServerCaCertPath,
      settings.temporalTlsServerCaCertData,
    ),
    given('CLIENT_CERT', settings.temporalTlsClientCertPath, settings.temporalTlsClientCertData),
    given('CLIENT_KEY', settings.temporalTlsClientKeyPath, settings.temporalTlsClientKeyData),
  ];
  if (!cert !== !key) {
    const missing = `TEMPORAL_TLS_CLIENT_${cert ? 'KEY' : 'CERT'}`;
    throw new SetupError(`${(cert ?? key)!.setting} needs ${missing}_PATH or ${missing}_DATA.`);
  }
  checkPems(ca, cert, key);

  const { temporalAddress: address, temporalTls, temporalTlsServerName: serverName } = settings;
  const apiKey = settings.temporalApiKey || undefined;
  const tlsSetting = (ca ?? cert)?.setting ?? (serverName && 'TEMPORAL_TLS_SERVER_NAME');
  if (temporalTls === 'false' && tlsSetting)
    throw new SetupError(`${tlsSetting} is set, but TEMPORAL_TLS is false.`);
  const usesTls = temporalTls ? temporalTls === 'true' : Boolean(tlsSetting || apiKey);
  return {
    address,
    apiKey,
    tls: usesTls && {
      serverRootCACertificate: ca?.bytes,
      clientCertPair: cert && key && { crt: cert.bytes, key: key.bytes },
      serverNameOverride: serverName || undefined,
    },
  };
}

export function redisTlsOptions({ tls, options }: RedisAddress): ConnectionOptions | undefined {
  if (!tls) return undefined;
  const [ca, cert, key] = (['tlsCAFile', 'tlsCertFile', 'tlsKeyFile'] as const).map((name) =>
    readPem(`REDIS_URL's ${name}`, options[name]),
  );
  checkPems(ca, cert, key);
  return { ca: ca?.bytes, cert: cert?.bytes, key: key?.bytes, servername: options.tlsServerName };
}

function readPem(setting: string, path: string | undefined): Pem | undefined {
  if (!path) return undefined;
  try {
    return { setting, bytes: withLineFeeds(readFileSync(path, 'utf8')) };
  } catch (error) {
    // Not the path itself, which may be a key that was meant for the other variable.
    const { code } = error as NodeJS.ErrnoException;
    throw new SetupError(`${setting} must be the path of a file that can be read (${code}).`);
  }
}

/** Where a variable cannot hold line ends, people write them as `\n`. */
function withLineFeeds(pem: string): Buffer {
  return Buffer.from(pem.trim().replace(/\r\n|(\\r)?\\n/g, '\n') + '\n');
}

function checkPems(ca: Pem | undefined, cert: Pem | undefined, key: Pem | undefined): void {
  const certificateIn = (pem: Pem): X509Certificate =>
    parse(pem, 'a certificate', (text) => new X509Certificate(text));
  if (ca) certificateIn(ca);
  if (!cert || !key) return;
  const privateKey = parse(key, 'a private key without a passphrase', (text) =>
    createPrivateKey({ key: text, passphrase: '' }),
  );
  if (!certificateIn(cert).checkPrivateKey(privateKey))
    throw new SetupError(`${key.setting} must give the key that belongs to ${cert.setting}.`);
}

function parse<Parsed>(pem: Pem, expected: string, read: (text: string) => Parsed): Parsed {
  try {
    return read(pem.bytes.toString());
  } catch {
    throw new SetupError(`${pem.setting} must give ${expected}, in PEM format.`);
  }
}
