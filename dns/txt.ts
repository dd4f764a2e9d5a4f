export const MAX_STRING_BYTES = 255;

/** TXT RDATA for `text` in UTF-8. A split may fall inside a character, since readers join the strings first. */
export function txtData(text: string): Buffer {
  const size = Buffer.byteLength(text);
  const count = Math.max(1, Math.ceil(size / MAX_STRING_BYTES));
  const data = Buffer.allocUnsafe(count + size);
  data.write(text, count);
  for (let index = 0; index < count; index++) {
    const from = count + index * MAX_STRING_BYTES;
    const to = index * (MAX_STRING_BYTES + 1);
    const length = Math.min(MAX_STRING_BYTES, data.length - from);
    data[to] = length;
    if (from !== to + 1) data.copyWithin(to + 1, from, from + length);
  }
  return data;
}

/** The character-strings, as views of `data`. A last string that overruns the data is cut short. */
export function txtStrings(data: Buffer): Buffer[] {
  const strings: Buffer[] = [];
  for (let at = 0; at < data.length;) {
    const end = at + 1 + data.readUInt8(at);
    strings.push(data.subarray(at + 1, end));
    at = end;
  }
  return strings;
}

export const txtText = (data: Buffer): string => Buffer.concat(txtStrings(data)).toString();

const NEEDS_ESCAPE = /[^ !#-[\]-~]/g;

const escapeByte = (char: string): string =>
  char === '"' || char === '\\' ? `\\${char}` : `\\${String(char.charCodeAt(0)).padStart(3, '0')}`;

/** One string in master-file quotes (RFC 1035 §5.1). Split before quoting, so that no escape is cut in two. */
export function quoteString(bytes: Uint8Array): string {
  const buffer = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes);
  const text = buffer.toString('latin1');
  return `"${text.search(NEEDS_ESCAPE) < 0 ? text : text.replace(NEEDS_ESCAPE, escapeByte)}"`;
}
