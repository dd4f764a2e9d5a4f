import type { Compilation } from '../records/compile.js';
import type { OutputFile } from './files.js';
import { FORMATS } from './formats.js';

const MAX_STRING_BYTES = 255;

/** JSON cannot hold half a character, so a piece ends up to three bytes early where the 255th byte is inside one. */
export function splitText(text: string): string[] {
  const bytes = Buffer.from(text);
  const pieces: string[] = [];
  for (let start = 0; start < bytes.length;) {
    let end = Math.min(start + MAX_STRING_BYTES, bytes.length);
    while (((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
    pieces.push(bytes.toString('utf8', start, end));
    start = end;
  }
  return pieces;
}

/** One record a line, so that a diff shows which records changed. */
export function exportJson({ records }: Compilation): OutputFile[] {
  const lines = records.map(
    ({ name, ttl, type, text }) => `\n    ${JSON.stringify({ name, ttl, type, text, strings: splitText(text) })}`,
  );
  return [{ name: 'records.json', text: `${FORMATS.json.head}${lines.join(',')}\n  ]\n}\n` }];
}
