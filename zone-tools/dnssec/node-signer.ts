import { blankRrsig, keyTag, readRrsig, SIGNATURE_BYTES, signedBytes } from '../../dns/dnssec.js';
import { keyToWire, type NameKey } from '../../dns/name.js';
import { compareNodeRecords, type PackedNode, packNode, RECORD_HEADER_BYTES, unpackNode } from '../../dns/node.js';
import { type NodeRecord, Type } from '../../dns/record.js';
import type { SignatureQueue } from './signature-queue.js';
import type { Signing, SigningKey } from './signing.js';

/** For validators whose clock is slow. */
const BACKDATE_SECONDS = 3600;
/** Expiry times lie on a grid of this many steps a validity period, so that refreshes come in few, small groups. */
const GRID_STEPS = 64;

/** RFC 7344 §4.1 wants CDS and CDNSKEY signed by the key that the parent's DS names. */
const KEY_TYPES: readonly number[] = [Type.DNSKEY, Type.CDS, Type.CDNSKEY];

export const isSignature = ({ type }: NodeRecord): boolean => type === Type.RRSIG;

const sameRrset = (a: readonly NodeRecord[], b: readonly NodeRecord[]): boolean =>
  a.length === b.length && a.every(({ ttl, data }) => b.some((other) => other.ttl === ttl && other.data.equals(data)));

/** A signature is replaced once half of the validity period is left. */
export const refreshTime = (expiration: number, { validity }: Pick<Signing, 'validity'>): number =>
  expiration - Math.floor(validity / 2);

/** Signs the RRsets of one name after another, and keeps each signature that is still good. */
export class NodeSigner {
  /** The range of expiry times among the signatures that it made or kept. */
  earliest = Infinity;
  latest = 0;
  readonly #signer: Buffer;
  readonly #tags: Map<Buffer, number>;
  readonly #published: Set<number>;

  constructor(
    apex: NameKey,
    private readonly signing: Signing,
    private readonly now: number,
    private readonly queue: SignatureQueue,
  ) {
    this.#signer = keyToWire(apex);
    this.#tags = new Map([signing.zsk, ...signing.ksks].map(({ dnskey }) => [dnskey, keyTag(dnskey)]));
    this.#published = new Set(signing.published.map(keyTag));
  }

  /** `invalid` is for a signature that validators refuse, and `stale` for one that is due. */
  judge(rrsig: Buffer): 'good' | 'stale' | 'invalid' {
    const { expiration, inception, tag } = readRrsig(rrsig);
    const { now, signing } = this;
    if (!this.#published.has(tag) || inception > now || expiration <= now) return 'invalid';
    return refreshTime(expiration, signing) <= now || expiration > now + signing.validity ? 'stale' : 'good';
  }

  /** The node is whole only after the queue has finished. `types` are the types to sign. */
  sign(
    owner: NameKey,
    records: readonly NodeRecord[],
    types: readonly number[],
    old: PackedNode | undefined,
  ): PackedNode {
    const before = old ? unpackNode(old) : [];
    const all = [...records];
    const blanks: { record: NodeRecord; rrset: NodeRecord[]; key: SigningKey }[] = [];
    for (const type of types) {
      const rrset = records.filter((record) => record.type === type);
      const unchanged = sameRrset(
        rrset,
        before.filter((record) => record.type === type),
      );
      const good = unchanged
        ? before.filter(
            (record) =>
              isSignature(record) && record.data.readUInt16BE() === type && this.judge(record.data) === 'good',
          )
        : [];
      const byKsk = KEY_TYPES.includes(type);
      for (const key of byKsk ? this.signing.ksks : [this.signing.zsk]) {
        const tag = this.#tags.get(key.dnskey) ?? 0;
        // A signature by the last zone-signing key stays until it is due, so a rollover re-signs nothing early.
        const kept = good.find(({ data }) => !byKsk || readRrsig(data).tag === tag);
        const record = kept ?? this.#blank(owner, type, rrset[0]?.ttl ?? 0, key, tag);
        if (!kept) blanks.push({ record, rrset, key });
        all.push(record);
        const expiration = record.data.readUInt32BE(8);
        this.earliest = Math.min(this.earliest, expiration);
        this.latest = Math.max(this.latest, expiration);
      }
    }

    const node = packNode(all.sort(compareNodeRecords));
    const wire = blanks.length > 0 ? keyToWire(owner) : this.#signer;
    let end = 0;
    for (const record of all) {
      end += RECORD_HEADER_BYTES + record.data.length;
      const blank = blanks.find((each) => each.record === record);
      if (blank)
        this.queue.add(blank.key.privateKey, signedBytes(record.data, wire, blank.rrset), {
          target: node,
          offset: end - SIGNATURE_BYTES,
        });
    }
    return node;
  }

  #blank(owner: NameKey, covered: number, ttl: number, key: SigningKey, tag: number): NodeRecord {
    const { now, signing } = this;
    const step = Math.max(1, Math.floor(signing.validity / GRID_STEPS));
    const spread = Math.max(1, Math.floor(signing.validity / 8 / step));
    let jitter = 0;
    let labels = owner.endsWith('\0*\0') ? -1 : 0;
    for (let index = 0; index < owner.length; index++) {
      const code = owner.charCodeAt(index);
      jitter = (jitter * 31 + code) & 0xfffff;
      if (code === 0) labels++;
    }
    const expiration = (Math.floor((now + signing.validity) / step) - (jitter % spread)) * step;
    const fields = {
      covered,
      algorithm: key.dnskey.readUInt8(3),
      labels,
      ttl,
      expiration,
      inception: now - BACKDATE_SECONDS,
      tag,
    };
    return { type: Type.RRSIG, ttl, data: blankRrsig(fields, this.#signer) };
  }
}
