import { keyFromLabels, keyToName, type Name, type NameKey, nameKey, parentKey } from './name.js';
import { wireLabels } from './record-fields.js';
import { canonicalData, typeName } from './record-types.js';
import { type ResourceRecord, Type } from './record.js';

export interface ZoneFinding<R> {
  readonly record: R;
  readonly severity: 'error' | 'warning';
  readonly message: string;
  readonly remedy: string;
}

type Fault = readonly [message: string, remedy: string, severity?: 'warning'];

interface Zone {
  readonly apex: NameKey;
  /** The first record of each type, by owner. */
  readonly nodes: Map<NameKey, ResourceRecord[]>;
  readonly hasDname: boolean;
}

const SINGLETONS = new Set<number>([Type.SOA, Type.CNAME, Type.DNAME]);
/** RFC 4035 §2.5. */
const BESIDE_CNAME = new Set<number>([Type.CNAME, Type.RRSIG, Type.NSEC]);

const find = (zone: Zone, key: NameKey, type: number): ResourceRecord | undefined =>
  zone.nodes.get(key)?.find((record) => record.type === type);

/** The owners above `key` within the zone, nearest first. */
function ancestors(zone: Zone, key: NameKey): NameKey[] {
  const keys: NameKey[] = [];
  for (let at = key; at.length > zone.apex.length;) keys.push((at = parentKey(at)));
  return keys;
}

/** `key`, or the wildcard that answers for it (RFC 4592 §3.3.1). */
function answeringKey(zone: Zone, key: NameKey, existing: () => Set<NameKey>): NameKey {
  if (zone.nodes.has(key)) return key;
  const above = ancestors(zone, key);
  if (!above.some((owner) => zone.nodes.has(`${owner}*\0`)) || existing().has(key)) return key;
  return `${above.find((owner) => existing().has(owner)) ?? zone.apex}*\0`;
}

function nameServerFault(zone: Zone, key: NameKey, data: Buffer, existing: () => Set<NameKey>): Fault | undefined {
  const target = keyFromLabels(wireLabels(data));
  if (!target.startsWith(zone.apex)) return undefined;
  const host = keyToName(target);
  const source = answeringKey(zone, target, existing);
  if (find(zone, source, Type.A) ?? find(zone, source, Type.AAAA)) return undefined;
  const remedy = `Add an A or AAAA record for ${host}`;
  if (key !== zone.apex && target.startsWith(key)) return [`the name server ${host} has no glue`, remedy];
  const isDelegated = [target, ...ancestors(zone, target)].some((at) => at !== zone.apex && find(zone, at, Type.NS));
  const fault: Fault = find(zone, source, Type.CNAME)
    ? [`the name server ${host} is a CNAME (RFC 2181 §10.3)`, 'Name the host that has the address records.']
    : [`the name server ${host} is in this zone but has no address`, remedy];
  return isDelegated ? [fault[0], fault[1], 'warning'] : fault;
}

function placeFault(zone: Zone, key: NameKey, { name, type }: ResourceRecord): Fault | undefined {
  if (!key.startsWith(zone.apex)) {
    return [`${name} is outside the zone ${keyToName(zone.apex)}`, 'Correct the name, or move the record to its zone.'];
  }
  if (type === Type.SOA && key !== zone.apex) return [`the SOA at ${name} is not at the apex`, 'Give it the owner @.'];
  if (type === Type.CNAME && key === zone.apex) {
    return ['the apex cannot be a CNAME, since it has SOA and NS records', 'Use A and AAAA records instead.'];
  }
  if (!BESIDE_CNAME.has(type) && key !== zone.apex && find(zone, key, Type.CNAME)) {
    return [`${name} has both CNAME and ${typeName(type)} records`, 'Remove one: a CNAME must stand alone.'];
  }
  if (type === Type.DS && key === zone.apex) return ['a DS record is at the apex', 'Publish it in the parent zone.'];
  if (type === Type.DS && !find(zone, key, Type.NS)) {
    return [`${name} has a DS record but no NS record`, 'Add the NS records of the delegation, or remove the DS.'];
  }
  if (type === Type.DNAME && key !== zone.apex && find(zone, key, Type.NS)) {
    return [`${name} has both DNAME and NS records`, 'Remove one, or put the DNAME in the child zone.'];
  }
  if (type === Type.NS && name.startsWith('*.'))
    return [`the wildcard ${name} has an NS record`, 'Delegate each name.'];
  if (type === Type.NSEC3 && !/^[0-9a-v]{32}\./.test(name)) {
    return [`the NSEC3 owner ${name} is not a hash`, 'Remove the record, or sign the zone again.'];
  }
  // RFC 6672 §2.3: the NSEC3 chain, with its signatures, may lie below a DNAME at the apex.
  if (!zone.hasDname || type === Type.NSEC3 || type === Type.RRSIG) return undefined;
  const dname = ancestors(zone, key).find((owner) => find(zone, owner, Type.DNAME));
  if (dname === undefined) return undefined;
  return [`${name} is below the DNAME at ${keyToName(dname)}`, 'Remove the record or the DNAME.'];
}

function rrsetFault(first: ResourceRecord | undefined, record: ResourceRecord): Fault | undefined {
  const { name, type, ttl, data } = record;
  if (!first || first === record) return undefined;
  if (SINGLETONS.has(type) && !canonicalData(type, data).equals(canonicalData(type, first.data))) {
    return [`${name} has more than one ${typeName(type)} record`, 'Keep only one.'];
  }
  // Each RRSIG has the TTL of the RRset that it covers (RFC 4034 §3).
  if (ttl === first.ttl || type === Type.RRSIG) return undefined;
  const message = `the ${typeName(type)} records of ${name} have unequal TTLs, ${first.ttl} and ${ttl}`;
  return [message, 'Give them all the same TTL (RFC 2181 §5.2).', 'warning'];
}

/** Finds what makes other servers refuse a zone, in the order of `records`. A missing SOA or NS is not reported. */
export function checkZone<R extends ResourceRecord>(apex: Name, records: readonly R[]): ZoneFinding<R>[] {
  const hasDname = records.some(({ type }) => type === Type.DNAME);
  const zone: Zone = { apex: nameKey(apex), nodes: new Map(), hasDname };
  const keyed = records.map((record) => ({ record, key: nameKey(record.name) }));
  for (const { record, key } of keyed) {
    const node = zone.nodes.get(key);
    if (!node) zone.nodes.set(key, [record]);
    else if (!find(zone, key, record.type)) node.push(record);
  }
  let names: Set<NameKey> | undefined;
  const existing = () => (names ??= new Set([...zone.nodes.keys()].flatMap((key) => [key, ...ancestors(zone, key)])));

  const findings: ZoneFinding<R>[] = [];
  const report = (record: R, fault: Fault | undefined): void => {
    if (fault) findings.push({ record, severity: fault[2] ?? 'error', message: fault[0], remedy: fault[1] });
  };
  for (const { record, key } of keyed) {
    const misplaced = placeFault(zone, key, record);
    report(record, misplaced ?? rrsetFault(find(zone, key, record.type), record));
    if (!misplaced && record.type === Type.NS) report(record, nameServerFault(zone, key, record.data, existing));
  }
  return findings;
}
