import { MAX_NAME_BYTES, type NameKey } from '../../dns/name.js';
import { unpackNode } from '../../dns/node.js';
import { CLASS_IN, type NodeRecord, Type } from '../../dns/record.js';
import { wireAncestor, wireKey, type WireName } from '../../dns/wire-name.js';
import { Rcode } from '../../dns/wire.js';
import type { ZoneView, ZoneViews } from '../zone-view.js';
import { apexRecords, searchZone, zoneFor } from './zone-search.js';

/** More aliases than this in a row are left for the resolver to follow. */
const MAX_ALIASES = 16;
/** TKEY, MAILB and MAILA. */
const UNIMPLEMENTED_TYPES = [249, 253, 254];

export interface WireQuestion {
  readonly name: WireName;
  readonly type: number;
  readonly class: number;
}

/** Records of one owner that go into a reply together or not at all. */
export interface RRset {
  readonly owner: WireName;
  readonly records: readonly NodeRecord[];
}

/** The content of a reply, whatever its size. */
export interface Outcome {
  rcode: number;
  authoritative: boolean;
  /** The zone holds this very name and type, so there are only as many such questions as it has RRsets. */
  stored: boolean;
  readonly answer: RRset[];
  readonly authority: RRset[];
  /** Addresses without which a referral cannot be followed (RFC 9471 §3.1). */
  readonly glue: RRset[];
  /** Addresses that are sent if there is room. */
  readonly extra: RRset[];
}

export const emptyOutcome = (rcode: number): Outcome => ({
  rcode,
  authoritative: false,
  stored: false,
  answer: [],
  authority: [],
  glue: [],
  extra: [],
});

const ofType = (records: readonly NodeRecord[], type: number): NodeRecord[] =>
  records.filter((record) => record.type === type);

const targetOf = (record: NodeRecord): WireName => record.data.toString('latin1');

function deny(outcome: Outcome, zone: ZoneView, name: WireName, key: NameKey): void {
  const soa = apexRecords(zone).find((record) => record.type === Type.SOA);
  if (!soa) throw new Error('the zone has no SOA record');
  // RFC 2308 §3: the lesser of the SOA's TTL and its last field.
  const ttl = Math.min(soa.ttl, soa.data.readUInt32BE(soa.data.length - 4));
  const owner = wireAncestor(name, key, zone.apex.length);
  outcome.authority.push({ owner, records: [{ type: Type.SOA, ttl, data: soa.data }] });
}

function addAddresses(outcome: Outcome, zone: ZoneView, nameServers: readonly NodeRecord[], cut?: NameKey): void {
  for (const owner of nameServers.map(targetOf)) {
    const key = wireKey(owner);
    const node = key.startsWith(zone.apex) ? zone.node(key) : undefined;
    const records = node ? unpackNode(node).filter(({ type }) => type === Type.A || type === Type.AAAA) : [];
    const section = cut !== undefined && key.startsWith(cut) ? outcome.glue : outcome.extra;
    if (records.length > 0) section.push({ owner, records });
  }
}

/** Adds what the zone says about one name. Returns the next name if this one is an alias to follow. */
function answerName(outcome: Outcome, zone: ZoneView, name: WireName, key: NameKey, type: number): WireName | null {
  const match = searchZone(zone, key, type);
  const { answer } = outcome;
  if (match.kind === 'absent') {
    outcome.rcode = Rcode.NXDOMAIN; // RFC 6604 §3: the last name of a chain decides.
    deny(outcome, zone, name, key);
    return null;
  }
  if (match.kind === 'delegation') {
    const records = ofType(match.records, Type.NS);
    outcome.authoritative = answer.length > 0;
    outcome.authority.push({ owner: wireAncestor(name, key, match.owner.length), records });
    addAddresses(outcome, zone, records, match.owner);
    return null;
  }
  if (match.kind === 'dname') {
    const owner = wireAncestor(name, key, match.owner.length);
    addOnce(answer, owner, [match.record]);
    const target = name.slice(0, -owner.length) + targetOf(match.record);
    if (target.length > MAX_NAME_BYTES) {
      outcome.rcode = Rcode.YXDOMAIN; // RFC 6672 §2.2
      return null;
    }
    const alias = { type: Type.CNAME, ttl: match.record.ttl, data: Buffer.from(target, 'latin1') };
    answer.push({ owner: name, records: [alias] });
    return type === Type.CNAME || type === Type.ANY ? null : target;
  }

  // RFC 8482 §4.1: ANY gets one RRset.
  const records = ofType(match.records, type === Type.ANY ? (match.records[0]?.type ?? type) : type);
  const alias = records.length > 0 ? undefined : match.records.find((record) => record.type === Type.CNAME);
  if (!alias && records.length === 0) {
    deny(outcome, zone, name, key);
    return null;
  }
  // An alias answers every type; TXT is the one that agents are asked for.
  if (answer.length === 0) outcome.stored = match.kind === 'exact' && (!alias || type === Type.TXT);
  addOnce(answer, name, alias ? [alias] : records);
  if (type === Type.NS && !alias) addAddresses(outcome, zone, records);
  return alias ? targetOf(alias) : null;
}

/** A chain can pass the same DNAME twice, or end at it. */
function addOnce(section: RRset[], owner: WireName, records: readonly NodeRecord[]): void {
  const type = records[0]?.type;
  const isSame = (other: RRset): boolean => other.records[0]?.type === type && wireKey(other.owner) === wireKey(owner);
  if (!section.some(isSame)) section.push({ owner, records });
}

export function lookUp(zones: ZoneViews, question: WireQuestion): Outcome {
  const { type } = question;
  if (type === Type.OPT || type === Type.TSIG) return emptyOutcome(Rcode.FORMERR);
  if (UNIMPLEMENTED_TYPES.includes(type)) return emptyOutcome(Rcode.NOTIMP);
  let key = wireKey(question.name);
  const zone = zoneFor(zones, key, type);
  if (!zone || question.class !== CLASS_IN || type === Type.AXFR || type === Type.IXFR) {
    return emptyOutcome(Rcode.REFUSED);
  }

  const outcome = emptyOutcome(Rcode.NOERROR);
  outcome.authoritative = true;
  const seen: NameKey[] = [];
  for (let name = answerName(outcome, zone, question.name, key, type); name !== null;) {
    seen.push(key);
    key = wireKey(name);
    // A resolver does not trust what one zone's answer says of another, so a chain ends at the zone's edge.
    if (seen.includes(key) || seen.length >= MAX_ALIASES || zoneFor(zones, key, type) !== zone) break;
    name = answerName(outcome, zone, name, key, type);
  }
  return outcome;
}
