import { readPublicKey } from '../../../protocol/public-key.js';

/** Public keys that one thread has found sound, for another to look up. It is a cache: any key may be missing. */
export interface SoundKeys {
  /** The files, end to end. */
  readonly bytes: Uint8Array;
  /** A hash table of the keys' offsets in `bytes`, each plus one. */
  readonly slots: Int32Array;
}

const DIGITS = 43;
const CANDIDATE = /public["']?: +["']?([\w+/]{43}=?)/g;
const PADDING = 0x3d;
const PROBES = 4;
const WINDOW = 2 ** 20;

function slotOf(text: string, { length }: Int32Array): number {
  let hash = 0;
  for (let index = 0; index < 8; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return (hash >>> 1) % (length - PROBES);
}

export function soundKeysFor(files: readonly Uint8Array[]): SoundKeys {
  // Shared memory is copied fast only at a multiple of eight. The zeros also keep two files apart.
  const room = ({ length }: Uint8Array): number => (length + 8) & ~7;
  const bytes = new Uint8Array(new SharedArrayBuffer(files.reduce((sum, file) => sum + room(file), 0)));
  let at = 0;
  for (const file of files) {
    bytes.set(file, at);
    at += room(file);
  }
  return { bytes, slots: new Int32Array(new SharedArrayBuffer(4 * ((at >> 5) + 2 * PROBES))) };
}

function readsAsWritten(text: string): boolean {
  try {
    return readPublicKey(text) === text.slice(0, DIGITS);
  } catch {
    return false;
  }
}

/** Enters the sound keys that follow `public:` in standard Base64. */
export function findSoundKeys({ bytes, slots }: SoundKeys): void {
  const all = Buffer.from(bytes.buffer);
  for (let start = 0; start < all.length; start += WINDOW) {
    for (const { 0: whole, 1: text = '', index } of all.toString('latin1', start, start + WINDOW).matchAll(CANDIDATE)) {
      const offset = start + index + whole.length - text.length;
      const isCut = text.length === DIGITS && all[offset + DIGITS] === PADDING;
      if (isCut || !readsAsWritten(text)) continue;
      let slot = slotOf(text, slots);
      for (let probe = 1; probe < PROBES && slots[slot] !== 0; probe++) slot++;
      Atomics.store(slots, slot, offset + 1);
    }
  }
}

/** What `readPublicKey` gives for the text, if that is known. */
export function soundKey({ bytes, slots }: SoundKeys, text: string): string | undefined {
  for (let slot = slotOf(text, slots), end = slot + PROBES; slot < end; slot++) {
    const offset = Atomics.load(slots, slot) - 1;
    if (offset < 0) break;
    const length = bytes[offset + DIGITS] === PADDING ? DIGITS + 1 : DIGITS;
    let same = 0;
    while (same < length && bytes[offset + same] === text.charCodeAt(same)) same++;
    if (same === length && text.length === length) return text.slice(0, DIGITS);
  }
  return undefined;
}
