import type { QuestionKey } from './question-key.js';

/** About what V8 spends on a map entry and the headers of two strings. */
const ENTRY_OVERHEAD_BYTES = 96;

/**
 * Recently used replies, within a number of bytes. When the young half is full it becomes the old half, and what was
 * not asked for again is dropped, so a hit in the young half needs no bookkeeping.
 *
 * Replies are held as latin1 strings: a small Buffer costs more, and keeps its whole pool alive.
 */
export class ReplyCache {
  #young = new Map<QuestionKey, string>();
  #old = new Map<QuestionKey, string>();
  #youngBytes = 0;

  constructor(readonly maxBytes: number) {}

  /** A copy, which the caller may change. */
  get(key: QuestionKey): Buffer | undefined {
    let reply = this.#young.get(key);
    if (reply === undefined) {
      reply = this.#old.get(key);
      if (reply === undefined) return undefined;
      this.#add(key, reply);
    }
    return Buffer.from(reply, 'latin1');
  }

  set(key: QuestionKey, reply: Buffer): void {
    this.#add(key, reply.toString('latin1'));
  }

  clear(): void {
    this.#young.clear();
    this.#old.clear();
    this.#youngBytes = 0;
  }

  #add(key: QuestionKey, reply: string): void {
    const bytes = key.length + reply.length + ENTRY_OVERHEAD_BYTES;
    if (bytes > this.maxBytes / 2) return;
    if (this.#youngBytes + bytes > this.maxBytes / 2) {
      this.#old = this.#young;
      this.#young = new Map();
      this.#youngBytes = 0;
    }
    this.#young.set(key, reply);
    this.#youngBytes += bytes;
  }
}
