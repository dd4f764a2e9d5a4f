import { SIGNATURE_BYTES } from '../../dns/dnssec.js';
import type { BulkSigner } from './bulk-signer.js';

/** Messages to sign, in memory that threads share. Whichever thread claims it first signs it. */
export interface SignatureBatch {
  readonly state: Int32Array;
  readonly ends: Int32Array;
  readonly signatures: Uint8Array;
  readonly messages: Uint8Array;
}

export const BatchState = { open: 0, claimed: 1, done: 2 } as const;

/** `ends` says where each message ends in `bytes`. */
export function batchOf(bytes: Buffer, ends: readonly number[]): SignatureBatch {
  const { length } = ends;
  // Shared memory is copied fast only at a multiple of eight.
  const head = 8 + 8 * length;
  const shared = new SharedArrayBuffer(head + length * SIGNATURE_BYTES + bytes.length);
  const batch = {
    state: new Int32Array(shared, 0, 1),
    ends: new Int32Array(shared, 8, length),
    signatures: new Uint8Array(shared, head, length * SIGNATURE_BYTES),
    messages: new Uint8Array(shared, head + length * SIGNATURE_BYTES),
  };
  batch.ends.set(ends);
  batch.messages.set(bytes);
  return batch;
}

export const isSigned = ({ state }: SignatureBatch): boolean => Atomics.load(state, 0) === BatchState.done;

/** Does nothing if another thread has the batch. After a failure it is open again. */
export function signBatch(signer: BulkSigner, { state, messages, ends, signatures }: SignatureBatch): void {
  if (Atomics.compareExchange(state, 0, BatchState.open, BatchState.claimed) !== BatchState.open) return;
  let outcome: number = BatchState.open;
  try {
    ends.forEach((end, index) =>
      signatures.set(signer.sign(messages.subarray(ends[index - 1] ?? 0, end)), index * SIGNATURE_BYTES),
    );
    outcome = BatchState.done;
  } finally {
    Atomics.store(state, 0, outcome);
    Atomics.notify(state, 0);
  }
}
