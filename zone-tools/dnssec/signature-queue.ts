import type { KeyObject } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { SIGNATURE_BYTES, signBytes } from '../../dns/dnssec.js';
import { batchOf, BatchState, type SignatureBatch, signBatch } from './signature-batch.js';

const BATCH_SIZE = 256;
/** Starting a thread costs about as much as this many signatures. */
const THREADS_FROM = 1024;
/** With more batches than this waiting, the thread that makes them signs too. That bounds the memory. */
const MAX_WAITING = 256;
const STALL_MS = 60_000;

/** Where a signature goes. */
interface Slot {
  readonly target: Buffer;
  readonly offset: number;
}

/** Makes signatures on every core, behind a synchronous interface. They are in place once `finish` returns. */
export class SignatureQueue {
  count = 0;
  readonly #filling = new Map<KeyObject, { messages: Buffer[]; slots: Slot[] }>();
  #waiting: { batch: SignatureBatch; slots: Slot[] }[] = [];
  #workers: Worker[] | undefined;
  #turn = 0;

  add(key: KeyObject, message: Buffer, slot: Slot): void {
    this.count++;
    const open = this.#filling.get(key) ?? { messages: [], slots: [] };
    this.#filling.set(key, open);
    open.messages.push(message);
    if (open.slots.push(slot) < BATCH_SIZE) return;
    this.#filling.delete(key);
    const batch = batchOf(key, open.messages);
    this.#waiting.push({ batch, slots: open.slots });
    if (this.count >= THREADS_FROM) this.#workers ??= this.#startWorkers();
    const worker = this.#workers?.[this.#turn++ % this.#workers.length];
    if (worker && this.#waiting.length <= MAX_WAITING) worker.postMessage(batch);
    else signBatch(batch);
    this.#collect();
  }

  finish(): void {
    try {
      for (const [key, { messages, slots }] of this.#filling) {
        slots.forEach(({ target, offset }, index) => target.set(signBytes(key, messages[index] as Buffer), offset));
      }
      this.#filling.clear();
      for (const { batch } of this.#waiting.toReversed()) signBatch(batch);
      for (const { batch } of this.#waiting) Atomics.wait(batch.state, 0, BatchState.claimed, STALL_MS);
      this.#collect();
      if (this.#waiting.length > 0) throw new Error('a signing thread has stalled');
    } finally {
      for (const worker of this.#workers ?? []) void worker.terminate();
      this.#workers = undefined;
    }
  }

  #startWorkers(): Worker[] {
    return Array.from({ length: availableParallelism() - 1 }, () => {
      const worker = new Worker(new URL('signature-worker.js', import.meta.url), { execArgv: [] });
      // The batches of a thread that cannot start stay open, and `finish` signs them.
      worker.on('error', () => undefined).unref();
      return worker;
    });
  }

  #collect(): void {
    this.#waiting = this.#waiting.filter(({ batch, slots }) => {
      if (Atomics.load(batch.state, 0) !== BatchState.done) return true;
      slots.forEach(({ target, offset }, index) =>
        target.set(batch.signatures.subarray(index * SIGNATURE_BYTES, (index + 1) * SIGNATURE_BYTES), offset),
      );
      return false;
    });
  }
}
