import type { DecodedText } from '../text-encoding.js';

/** Puts ASCII `text` in place of the characters from `start` to `end`. */
export interface Splice {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

function byteLength(text: string, encoding: DecodedText['encoding']): number {
  if (encoding === 'utf-8') return Buffer.byteLength(text);
  if (encoding === 'windows-1252') return text.length;
  if (encoding.startsWith('utf-16')) return 2 * text.length;
  return 4 * (text.length - (text.match(/[\u{10000}-\u{10ffff}]/gu)?.length ?? 0));
}

/** The rest of the file is copied and never encoded anew, so a code page that was only guessed survives. */
export function spliceBytes(bytes: Buffer, { text, encoding, bom }: DecodedText, splice: Splice): Buffer {
  const offset = (index: number): number => byteLength((bom ? '\uFEFF' : '') + text.slice(0, index), encoding);
  const width = byteLength(' ', encoding);
  const inserted = Buffer.alloc(width * splice.text.length);
  const low = encoding.endsWith('be') ? width - 1 : 0;
  for (let i = 0; i < splice.text.length; i++) inserted[i * width + low] = splice.text.charCodeAt(i);
  return Buffer.concat([bytes.subarray(0, offset(splice.start)), inserted, bytes.subarray(offset(splice.end))]);
}
