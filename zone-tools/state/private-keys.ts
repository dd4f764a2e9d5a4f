import { StampedFiles } from './stamped-files.js';
import { damagedState } from './state-file.js';
import type { Vault } from './vault.js';

export interface PrivateKey {
  readonly seed: string;
  /** The agent, the discovery name, or the role of a DNSSEC key. */
  readonly name: string;
  /** Stored, but perhaps never made public. */
  readonly pending?: true;
}

/** By public key. */
export type PrivateKeys = ReadonlyMap<string, PrivateKey>;

const isPrivateKey = (value: unknown): value is PrivateKey => {
  const { seed, name } = (value ?? {}) as Record<string, unknown>;
  return typeof name === 'string' && typeof seed === 'string' && /^[A-Za-z0-9+/]{43}$/.test(seed);
};

/** Each domain's private keys, in one file of the vault. Write under the lock. */
export class PrivateKeyFiles {
  readonly #files = new StampedFiles<PrivateKeys>();

  constructor(
    private readonly vault: Vault,
    private readonly kind: 'keys' | 'dnssec' = 'keys',
  ) {}

  path(domain: string): string {
    return this.vault.path(`${domain}.${this.kind}`);
  }

  needsSealing(domain: string): boolean {
    return this.vault.needsSealing(`${domain}.${this.kind}`);
  }

  read(domain: string): PrivateKeys {
    return this.#files.read(this.path(domain), () => {
      const entries = Object.entries(this.vault.read(`${domain}.${this.kind}`) ?? {});
      if (!entries.every(([, key]) => isPrivateKey(key))) throw damagedState(this.path(domain), 'a key is incomplete');
      return new Map(entries as [string, PrivateKey][]);
    });
  }

  remove(domain: string): void {
    this.vault.remove(`${domain}.${this.kind}`);
  }

  write(domain: string, keys: PrivateKeys): void {
    this.vault.write(`${domain}.${this.kind}`, Object.fromEntries(keys));
    this.#files.wrote(this.path(domain), keys);
  }
}
