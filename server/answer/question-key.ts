import { MAX_NAME_BYTES } from '../../dns/name.js';
import { HEADER_BYTES } from '../../dns/wire.js';
import type { WireQuestion } from './lookup.js';
import { type Query, QUESTION_TAIL_BYTES } from './query.js';

/**
 * All that a reply depends on: the question with its name in lower case, the size limit and the EDNS flags. The ID,
 * letter case and EDNS options such as cookies are left out, so they do not defeat the cache.
 */
export interface QuestionKey {
  /** The key is the first `length` of them, and zeros fill its last word. */
  readonly bytes: Buffer;
  /** The same memory. A loop over words takes a quarter of the time. */
  readonly words: Int32Array;
  length: number;
  /** Whether the request's name had a capital. */
  folded: boolean;
}

const VARIANT_BYTES = 3;

export const wordsFor = (bytes: number): number => (bytes + 3) >> 2;

const words = new Int32Array(wordsFor(MAX_NAME_BYTES + QUESTION_TAIL_BYTES + VARIANT_BYTES));
const scratch: QuestionKey = { bytes: Buffer.from(words.buffer), words, length: 0, folded: false };

/** The next call overwrites the result. */
export function questionKey(request: Uint8Array, query: Query): QuestionKey {
  const { bytes } = scratch;
  const { questionEnd } = query;
  const nameEnd = questionEnd - QUESTION_TAIL_BYTES;
  let length = 0;
  scratch.folded = false;
  for (let at = HEADER_BYTES; at < questionEnd; at++) {
    const byte = request[at] ?? 0;
    // A label's length is at most 63, so it is never taken for a capital.
    if (byte >= 0x41 && byte <= 0x5a && at < nameEnd) {
      bytes[length++] = byte | 0x20;
      scratch.folded = true;
    } else bytes[length++] = byte;
  }
  bytes[length++] = query.limit >> 8;
  bytes[length++] = query.limit;
  bytes[length++] = (query.edns ? 1 : 0) | (query.dnssecOk ? 2 : 0);
  scratch.length = length;
  while (length & 3) bytes[length++] = 0;
  return scratch;
}

export function questionOf({ bytes, length }: QuestionKey): WireQuestion {
  const end = length - VARIANT_BYTES - QUESTION_TAIL_BYTES;
  return { name: bytes.toString('latin1', 0, end), type: bytes.readUInt16BE(end), class: bytes.readUInt16BE(end + 2) };
}
