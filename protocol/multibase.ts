import { base58 } from '@scure/base';

/** Longer than any key, and short enough that base58's quadratic cost does not matter. */
const BASE58BTC = /^z[1-9A-HJ-NP-Za-km-z]{1,128}$/;

/** Multibase's base58btc: `z`, then the digits. */
export function encodeMultibase(bytes: Uint8Array): string {
  return `z${base58.encode(bytes)}`;
}

export function decodeMultibase(text: string): Buffer | undefined {
  return BASE58BTC.test(text) ? Buffer.from(base58.decode(text.slice(1))) : undefined;
}
