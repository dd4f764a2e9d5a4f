import { BoundedMap } from '../dns/bounded-map.js';
import { verifyContinuity } from '../protocol/continuity.js';
import type { Declaration } from './apertoid-algorithm.js';

/** A key with no `exp` would otherwise lock out a verifier that missed a rollover for ever. */
const MAX_SECONDS = 90 * 86_400;

/** The last key seen at each name, against which a new key's `prev` is checked (ApertoID §10.2). */
export class KeyMemory {
  readonly #keys: BoundedMap<string, { key: string; expires: number }>;

  constructor(limit: number) {
    this.#keys = new BoundedMap(limit);
  }

  /** A proof covers one step only, so a key is forgotten once it has expired. */
  continues(name: string, { key, prev }: Declaration, now: number): boolean {
    const known = this.#keys.get(name);
    if (!known || key === undefined || prev === undefined || known.key === key || now > known.expires) return true;
    return verifyContinuity(known.key, key, prev);
  }

  remember(name: string, { key, expires }: Declaration, now: number): void {
    const known = this.#keys.get(name);
    if (key === undefined || (known?.key === key && known.expires === (expires ?? known.expires))) return;
    this.#keys.set(name, { key, expires: expires ?? now + MAX_SECONDS });
  }
}
