const LINE_FEED = 10;
const UTF8 = new TextDecoder('utf-8', { fatal: true });

/** Windows PowerShell writes UTF-16, and older editors a BOM or the Western code page. */
export function decodeText(bytes: Uint8Array): string {
  const firstZero = bytes.indexOf(0);
  if (bytes[0] === 0xfe || firstZero === 0) return new TextDecoder('utf-16be').decode(bytes);
  if (bytes[0] === 0xff || firstZero === 1) return new TextDecoder('utf-16le').decode(bytes);
  // Line by line, since two editors may have written one file.
  let text = '';
  for (let start = 0, end; start < bytes.length; start = end) {
    end = bytes.indexOf(LINE_FEED, start) + 1 || bytes.length;
    text += decodeLine(bytes.subarray(start, end));
  }
  return text;
}

function decodeLine(bytes: Uint8Array): string {
  try {
    return UTF8.decode(bytes);
  } catch {
    return new TextDecoder('windows-1252').decode(bytes);
  }
}
