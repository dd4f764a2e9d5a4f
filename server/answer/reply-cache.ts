import { randomInt } from 'node:crypto';
import { type QuestionKey, wordsFor } from './question-key.js';
import { entryBytes, ReplyTable } from './reply-table.js';

const SEED = randomInt(2 ** 31);

function hashOf({ words, length }: QuestionKey): number {
  let hash = SEED;
  for (let at = 0, end = wordsFor(length); at < end; at++) {
    hash = Math.imul(hash ^ (words[at] as number), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}

/**
 * Recently used replies, within a number of bytes. When the young half is full it becomes the old half, and what was
 * not asked for again is dropped, so a hit in the young half needs no bookkeeping.
 */
export class ReplyCache {
  #young = new ReplyTable();
  #old = new ReplyTable();

  constructor(readonly maxBytes: number) {}

  /** A copy, which the caller may change. */
  get(key: QuestionKey): Buffer | undefined {
    const hash = hashOf(key);
    const recent = this.#young.get(key, hash);
    if (recent) return recent;
    const reply = this.#old.get(key, hash);
    if (reply) this.set(key, reply);
    return reply;
  }

  /** For a key that `get` has not found. */
  set(key: QuestionKey, reply: Buffer): void {
    const [bytes, half] = [entryBytes(key, reply), this.maxBytes / 2];
    if (bytes >= half) return;
    if (this.#young.used + bytes > half) {
      [this.#young, this.#old] = [this.#old, this.#young];
      this.#young.clear();
    }
    this.#young.add(key, hashOf(key), reply);
  }

  clear(): void {
    this.#young.clear();
    this.#old.clear();
  }
}
