// A file that a command has written. The command may have put a link or a pipe in its place.
import { closeSync, constants, fstatSync, openSync, readSync, type Stats } from 'node:fs';

export function openOutput(path: string): { fd: number; stats: Stats } | undefined {
  let fd: number;
  try {
    fd = openSync(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  } catch {
    return undefined;
  }
  const stats = fstatSync(fd);
  if (stats.isFile()) return { fd, stats };
  closeSync(fd);
  return undefined;
}

export function statOutput(path: string): Stats | undefined {
  const file = openOutput(path);
  if (file) closeSync(file.fd);
  return file?.stats;
}

export function readOutput(path: string, start: number, maxBytes: number): Buffer {
  const file = openOutput(path);
  if (!file) return Buffer.alloc(0);
  try {
    const bytes = Buffer.alloc(Math.max(0, Math.min(maxBytes, file.stats.size - start)));
    return bytes.subarray(0, readSync(file.fd, bytes, 0, bytes.length, start));
  } finally {
    closeSync(file.fd);
  }
}

/** Less the first bytes of a character whose rest has not come. */
export function wholeCharacters(bytes: Buffer): Buffer {
  for (let back = 1; back <= Math.min(3, bytes.length); back++) {
    const byte = bytes[bytes.length - back]!;
    const length = byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : byte >= 0xc0 ? 2 : 1;
    if (byte >> 6 !== 2) return length > back ? bytes.subarray(0, -back) : bytes;
  }
  return bytes;
}

/** Each secret's bytes become stars, so offsets stay as they are. */
export function readMasked(path: string, start: number, length: number, secrets: string[]): Buffer {
  const margin = Math.max(0, ...secrets.map((secret) => Buffer.byteLength(secret)));
  const before = Math.min(start, margin);
  const bytes = readOutput(path, start - before, before + length + margin);
  for (const secret of secrets.filter(Boolean)) {
    const size = Buffer.byteLength(secret);
    for (let at = bytes.indexOf(secret); at >= 0; at = bytes.indexOf(secret, at + size))
      bytes.fill('*', at, at + size);
  }
  return bytes.subarray(before, before + length);
}

/** All of it, or its head and tail and where the rest is. */
export function excerptOf(
  path: string,
  shownAs: string,
  maxBytes: number,
  secrets: string[],
): string {
  const size = statOutput(path)?.size ?? 0;
  if (size <= maxBytes) return readMasked(path, 0, size, secrets).toString();
  const half = Math.floor(maxBytes / 2);
  const head = wholeCharacters(readMasked(path, 0, half, secrets));
  const rest = readMasked(path, size - half, half, secrets);
  const tail = rest.subarray(
    Math.max(
      0,
      rest.findIndex((byte) => byte >> 6 !== 2),
    ),
  );
  const left = size - head.length - tail.length;
  return `${head.toString()}\n[${left} of ${size} bytes are left out here. The whole is in ${shownAs}]\n${tail.toString()}`;
}
