/** Checking that keys are on the curve is a third of reading a large inventory, so a second thread runs ahead with it. */
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { readPublicKey } from '../../../protocol/public-key.js';
import { soundKey, type SoundKeys, soundKeysFor } from './sound-keys.js';

/** Less is read before a thread has started. */
const MIN_BYTES = 2 ** 21;

let scouted: SoundKeys | undefined;

export const readListedKey = (text: string): string => (scouted && soundKey(scouted, text)) ?? readPublicKey(text);

/** Runs `read`, which parses `files`. Its result does not depend on how far the other thread gets. */
export function withKeyScout<T>(files: readonly Uint8Array[], read: () => T): T {
  if (files.reduce((sum, { length }) => sum + length, 0) < MIN_BYTES || availableParallelism() < 2) return read();
  const workerData = soundKeysFor(files);
  const scout = new Worker(new URL('key-scout-worker.js', import.meta.url), { workerData, execArgv: [] });
  scout.on('error', () => undefined).unref();
  scouted = workerData;
  try {
    return read();
  } finally {
    scouted = undefined;
    void scout.terminate();
  }
}
