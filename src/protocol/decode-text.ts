/** Windows PowerShell writes UTF-16, and older editors a BOM or the Western code page. */
export function decodeText(bytes: Uint8Array): string {
  const firstZero = bytes.indexOf(0);
  if (bytes[0] === 0xfe || firstZero === 0) return new TextDecoder('utf-16be').decode(bytes);
  if (bytes[0] === 0xff || firstZero === 1) return new TextDecoder('utf-16le').decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder('windows-1252').decode(bytes);
  }
}
