import { randomInt } from 'node:crypto';
import { addressBytes, type AddressRange, inRange, parseRange } from '../../dns/address-range.js';
import { HEADER_BYTES, Rcode } from '../../dns/wire.js';

export interface RateLimit {
  /** For each network (/24 or /56) and each answer. All denials count as one answer, and so do all errors. */
  readonly responsesPerSecond: number;
  /** Of the replies over the limit, one in this many is sent truncated and the rest are dropped. By default 2; 0 drops all. */
  readonly slip?: number;
  /** Addresses or CIDR ranges that are never limited. */
  readonly exempt?: readonly string[];
}

export type Verdict = 'send' | 'slip' | 'drop';

const BUCKET_BITS = 18;
const BURST_MS = 1000;
const Kind = { answer: 1, denial: 2, error: 3 } as const;

const mix = (hash: number, byte: number): number => Math.imul(hash ^ byte ^ (hash >>> 15), 0x9e3779b1);

function mixReply(hash: number, reply: Buffer): number {
  const rcode = reply.readUInt8(3) & 0xf;
  if (rcode !== Rcode.NOERROR && rcode !== Rcode.NXDOMAIN) return mix(hash, Kind.error);
  // Names that get a denial or a referral can be invented without end, so the name does not count.
  if (rcode === Rcode.NXDOMAIN || reply.readUInt16BE(6) === 0) return mix(hash, Kind.denial);
  hash = mix(hash, Kind.answer);
  let at = HEADER_BYTES;
  // Setting that bit folds letter case.
  for (let byte; (byte = reply[at++]);) hash = mix(hash, byte | 0x20);
  return mix(hash, reply.readUInt16BE(at));
}

/**
 * Keeps forged UDP queries from turning the server into an amplifier. Its memory is fixed: flows that hash alike share
 * a budget, and the seed keeps anyone from choosing which do.
 */
export class RateLimiter {
  /** When each bucket will have its whole budget again. */
  readonly #fullAt = new Float64Array(2 ** BUCKET_BITS);
  readonly #held = new Uint32Array(2 ** BUCKET_BITS);
  readonly #intervalMs: number;
  readonly #slip: number;
  readonly #exempt: readonly AddressRange[];

  constructor(
    { responsesPerSecond, slip = 2, exempt = [] }: RateLimit,
    private readonly seed = randomInt(2 ** 32),
  ) {
    if (!(responsesPerSecond >= 1)) throw new RangeError('responsesPerSecond must be 1 or more');
    this.#intervalMs = 1000 / responsesPerSecond;
    this.#slip = slip;
    this.#exempt = exempt.map(parseRange);
  }

  /** `now` is in milliseconds, on a clock that never goes back. */
  judge(reply: Buffer, address: string, now: number): Verdict {
    const bytes = addressBytes(address);
    if (this.#exempt.some((range) => inRange(range, bytes))) return 'send';
    const network = bytes.slice(0, bytes.length === 4 ? 3 : 7).reduce(mix, mix(this.seed, bytes.length));
    const bucket = mixReply(network, reply) >>> (32 - BUCKET_BITS);
    const debt = Math.max((this.#fullAt[bucket] ?? 0) - now, 0);
    // Half an interval of margin keeps rounding from deciding the last reply of a burst.
    if (debt + this.#intervalMs / 2 < BURST_MS) {
      this.#fullAt[bucket] = now + debt + this.#intervalMs;
      return 'send';
    }
    const held = (this.#held[bucket] = (this.#held[bucket] ?? 0) + 1);
    return this.#slip > 0 && held % this.#slip === 0 ? 'slip' : 'drop';
  }
}
