import { chainEnd, chainKey, type ChainKey, isChainKey, ownerOf } from '../../dns/chain-key.js';
import { NSEC3_HASH_BYTES, NSEC3_PARAMETERS, nsec3Hash, nsec3Label } from '../../dns/dnssec.js';
import { keyToWire, type NameKey } from '../../dns/name.js';
import { type PackedNode, unpackNode } from '../../dns/node.js';
import { typeBitmap } from '../../dns/record-fields-dnssec.js';
import { nameEnd } from '../../dns/record-fields.js';
import { type NodeRecord, Type } from '../../dns/record.js';
import { DraftOrder, type OrderedNodes } from './ordered-nodes.js';
import type { Signing } from './signing.js';

const NSEC3_HEAD = Buffer.concat([NSEC3_PARAMETERS, Buffer.from([NSEC3_HASH_BYTES])]);

/** The changes to one zone's NSEC or NSEC3 chain. Only the links next to a name that comes or goes are touched. */
export class DenialChain {
  /** By link: its type bitmap, or undefined if it goes. */
  readonly #links = new Map<ChainKey, Buffer | undefined>();
  readonly #bitmaps = new Map<string, Buffer>();

  constructor(
    private readonly apex: NameKey,
    private readonly base: OrderedNodes,
    private readonly denial: Signing['denial'],
    private readonly ttl: number,
  ) {}

  /** `types` is undefined for a name that the zone does not have, and empty for an empty non-terminal. */
  set(name: NameKey, types: readonly number[] | undefined, signed: boolean): void {
    const hashed = this.denial === 'nsec3';
    const key = chainKey(this.apex, hashed ? `${this.apex}${nsec3Label(name)}\0` : name);
    if (!types || (!hashed && types.length === 0)) {
      this.remove(key);
      return;
    }
    const all = hashed ? (signed ? [...types, Type.RRSIG] : types) : [...types, Type.RRSIG, Type.NSEC];
    const id = all.join();
    const bitmap = this.#bitmaps.get(id) ?? typeBitmap([...all]);
    this.#bitmaps.set(id, bitmap);
    this.#links.set(key, bitmap);
  }

  remove(key: ChainKey): void {
    this.#links.set(key, undefined);
  }

  /** Each link that may differ, with its record, or undefined if it goes. */
  *changes(): Generator<[ChainKey, NodeRecord | undefined]> {
    const { apex, base } = this;
    const links = this.#links;
    const added = [...links.keys()].filter((key) => links.get(key) && !base.get(key)).sort();
    const removed = new Set([...links.keys()].filter((key) => !links.get(key) && base.get(key)));
    const order = new DraftOrder(base, added, removed);
    const inChain = (key: string | undefined): ChainKey | undefined =>
      key !== undefined && isChainKey(apex, key) ? key : undefined;

    for (const key of base.after(apex) === undefined ? [] : [...added, ...removed]) {
      const previous = inChain(order.before(key)) ?? inChain(order.before(chainEnd(apex)));
      if (previous !== undefined && !links.has(previous)) links.set(previous, this.#storedBitmap(base.get(previous)));
    }
    for (const key of links.size === added.length ? added : links.keys()) {
      const bitmap = links.get(key);
      if (bitmap) yield [key, this.#record(inChain(order.after(key)) ?? order.after(apex) ?? key, bitmap)];
      else if (removed.has(key)) yield [key, undefined];
    }
  }

  #storedBitmap(node: PackedNode | undefined): Buffer | undefined {
    const link = node && unpackNode(node).find(({ type }) => type !== Type.RRSIG);
    return link?.data.subarray(link.type === Type.NSEC3 ? NSEC3_HEAD.length + NSEC3_HASH_BYTES : nameEnd(link.data, 0));
  }

  #record(next: ChainKey, bitmap: Buffer): NodeRecord {
    const { apex, ttl } = this;
    if (this.denial === 'nsec')
      return { type: Type.NSEC, ttl, data: Buffer.concat([keyToWire(ownerOf(apex, next)), bitmap]) };
    return {
      type: Type.NSEC3,
      ttl,
      data: Buffer.concat([NSEC3_HEAD, nsec3Hash(next.slice(apex.length + 1, -1)), bitmap]),
    };
  }
}
