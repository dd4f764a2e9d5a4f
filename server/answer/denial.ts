/** The NSEC and NSEC3 records that prove what a zone does not have (RFC 4035 §3.1.3, RFC 5155 §7.2). */
import { chainKey, ownerOf } from '../../dns/chain-key.js';
import { nsec3Key } from '../../dns/dnssec.js';
import { keyToWire, type NameKey } from '../../dns/name.js';
import { unpackNode } from '../../dns/node.js';
import { type NodeRecord, Type } from '../../dns/record.js';
import type { WireName } from '../../dns/wire-name.js';
import type { ZoneView } from '../zone-view.js';
import { childToward, wildcardAt } from './zone-search.js';

/** A flood of invented names has few enclosers, unless it is meant to fill this cache. */
const MAX_REMEMBERED = 1024;

/** One NSEC or NSEC3 record, and then its signatures. */
export interface Link {
  readonly owner: WireName;
  readonly records: readonly NodeRecord[];
}

/** The proofs of one version of a signed zone. */
export class Denial {
  readonly #remembered = new Map<NameKey, Link>();

  constructor(
    private readonly zone: ZoneView,
    readonly hashed: boolean,
  ) {}

  /** Lists the types of a name that exists. With NSEC, an empty non-terminal gets the link that covers it. */
  typesAt(name: NameKey): Link {
    const { apex } = this.zone;
    const link = this.zone.link(chainKey(apex, this.hashed ? apex + nsec3Key(name) : name));
    if (!link) throw new Error('the zone has no NSEC or NSEC3 chain');
    const records = unpackNode(Buffer.from(link.node)).sort((a, b) => b.type - a.type);
    return { owner: keyToWire(ownerOf(apex, link.key)).toString('latin1'), records };
  }

  /** Shows that nothing closer to `name` than `encloser` exists, which is what lets a wildcard answer. */
  noCloserMatch(name: NameKey, encloser: NameKey): Link {
    return this.typesAt(this.hashed ? childToward(encloser, name) : name);
  }

  /** Shows that `name` does not exist, and that the wildcard for it does not either, or else which types that has. */
  noName(name: NameKey, encloser: NameKey): Link[] {
    const links = [this.noCloserMatch(name, encloser), this.#recurring(wildcardAt(encloser))];
    return this.hashed ? [this.#recurring(encloser), ...links] : links;
  }

  #recurring(name: NameKey): Link {
    let link = this.#remembered.get(name);
    if (!link) {
      if (this.#remembered.size >= MAX_REMEMBERED) this.#remembered.clear();
      this.#remembered.set(name, (link = this.typesAt(name)));
    }
    return link;
  }
}

const denials = new WeakMap<ZoneView, Denial | undefined>();

/** Undefined for an unsigned zone. */
export function denialOf(zone: ZoneView): Denial | undefined {
  if (!denials.has(zone)) {
    const link = zone.link(chainKey(zone.apex, zone.apex));
    const hashed = link && unpackNode(link.node).some(({ type }) => type === Type.NSEC3);
    denials.set(zone, hashed === undefined ? undefined : new Denial(zone, hashed));
  }
  return denials.get(zone);
}
