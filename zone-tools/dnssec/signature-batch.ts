import type { KeyObject } from 'node:crypto';
import { SIGNATURE_BYTES, signBytes } from '../../dns/dnssec.js';

/** Messages to sign with one key, in memory that threads share. Whichever thread claims it first signs it. */
export interface SignatureBatch {
  readonly key: KeyObject;
  readonly state: Int32Array;
  readonly messages: Uint8Array;
  readonly ends: readonly number[];
  readonly signatures: Uint8Array;
}

export const BatchState = { open: 0, claimed: 1, done: 2 } as const;

export function batchOf(key: KeyObject, all: readonly Buffer[]): SignatureBatch {
  const bytes = all.reduce((sum, { length }) => sum + length, 0);
  const shared = new SharedArrayBuffer(4 + bytes + all.length * SIGNATURE_BYTES);
  const messages = new Uint8Array(shared, 4, bytes);
  let end = 0;
  const ends = all.map((message) => {
    messages.set(message, end);
    return (end += message.length);
  });
  return { key, state: new Int32Array(shared, 0, 1), messages, ends, signatures: new Uint8Array(shared, 4 + bytes) };
}

/** Does nothing if another thread has the batch. */
export function signBatch({ key, state, messages, ends, signatures }: SignatureBatch): void {
  if (Atomics.compareExchange(state, 0, BatchState.open, BatchState.claimed) !== BatchState.open) return;
  ends.forEach((end, index) =>
    signatures.set(signBytes(key, messages.subarray(ends[index - 1] ?? 0, end)), index * SIGNATURE_BYTES),
  );
  Atomics.store(state, 0, BatchState.done);
  Atomics.notify(state, 0);
}
