import { type QuestionKey, wordsFor } from './question-key.js';

const FIRST_WORDS = 1024;
/** No entry is much smaller, so the slots never fill up. */
const WORDS_A_SLOT = 16;
/** Names that are chosen to collide push each other out, and cost no more than that. */
const PROBES = 8;
/** Holds the largest reply. */
const POOL_WORDS = 2 ** 14;

/** An entry is a word for the lengths of its key and its reply, and then both. */
export const entryBytes = (key: QuestionKey, reply: Uint8Array): number =>
  4 * (1 + wordsFor(key.length) + wordsFor(reply.length));

let pool = { words: new Int32Array(0), memory: new ArrayBuffer(0), used: 0 };

/** `Buffer.copy` would make a second view, which costs more than this loop. */
function copyOf(words: Int32Array, start: number, bytes: number): Buffer {
  const count = wordsFor(bytes);
  if (pool.used + count > pool.words.length) {
    const memory = new ArrayBuffer(4 * POOL_WORDS);
    pool = { words: new Int32Array(memory), memory, used: 0 };
  }
  const { words: target, used } = pool;
  for (let at = 0; at < count; at++) target[used + at] = words[start + at] as number;
  pool.used += count;
  return Buffer.from(pool.memory, 4 * used, bytes);
}

/** Replies by key, end to end in one array. A hit reads two places in memory, where a Map of strings reads five. */
export class ReplyTable {
  /** How many bytes the entries take. Offset 0 stands for none. */
  used = 4;
  #entries = new Int32Array(0);
  /** Pairs of a hash and an entry's offset. */
  #slots = new Int32Array(2 * PROBES);

  /** A copy, which the caller may change. */
  get({ words, length }: QuestionKey, hash: number): Buffer | undefined {
    const slots = this.#slots;
    const entries = this.#entries;
    const count = wordsFor(length);
    for (let slot = this.#home(hash), end = slot + 2 * PROBES; slot < end && slots[slot + 1] !== 0; slot += 2) {
      if (slots[slot] !== hash) continue;
      const offset = slots[slot + 1] as number;
      const lengths = entries[offset] as number;
      if (lengths >>> 16 !== length) continue;
      let same = 0;
      while (same < count && entries[offset + 1 + same] === words[same]) same++;
      if (same === count) return copyOf(entries, offset + 1 + count, lengths & 0xffff);
    }
    return undefined;
  }

  /** For a key that it does not have. */
  add(key: QuestionKey, hash: number, reply: Uint8Array): void {
    const [offset, count] = [this.used / 4, wordsFor(key.length)];
    this.used += entryBytes(key, reply);
    if (this.used > this.#entries.byteLength) this.#grow();
    const entries = this.#entries;
    entries[offset] = (key.length << 16) | reply.length;
    entries.set(key.words.subarray(0, count), offset + 1);
    new Uint8Array(entries.buffer).set(reply, 4 * (offset + 1 + count));
    this.#enter(hash, offset);
  }

  /** Keeps the memory. */
  clear(): void {
    if (this.used > 4) this.#slots.fill(0);
    this.used = 4;
  }

  #home(hash: number): number {
    return 2 * ((hash >>> 1) % (this.#slots.length / 2 - PROBES + 1));
  }

  #enter(hash: number, offset: number): void {
    const slots = this.#slots;
    let slot = this.#home(hash);
    for (let probe = 1; probe < PROBES && slots[slot + 1] !== 0; probe++) slot += 2;
    slots[slot] = hash;
    slots[slot + 1] = offset;
  }

  #grow(): void {
    const [slots, entries] = [this.#slots, this.#entries];
    this.#entries = new Int32Array(Math.max(FIRST_WORDS, 2 ** Math.ceil(Math.log2(this.used / 4))));
    this.#entries.set(entries);
    this.#slots = new Int32Array((2 * this.#entries.length) / WORDS_A_SLOT);
    for (let slot = 0; slot < slots.length; slot += 2)
      if (slots[slot + 1] !== 0) this.#enter(slots[slot] as number, slots[slot + 1] as number);
  }
}
