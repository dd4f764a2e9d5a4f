import { type Name, type NameKey, nameKey } from '../../dns/name.js';
import { type PackedNode, packNode, unpackNode } from '../../dns/node.js';
import { Type } from '../../dns/record.js';
import { isNewerSerial, nextSerial } from '../../dns/serial.js';
import { readSoa, soaData } from '../../dns/soa.js';
import { nodeKey, type ZoneDatabase, zonePrefix, zoneRange } from './database.js';
import { appendJournal, clearJournal, Difference } from './journal.js';

/** What some names of one zone should hold. They may hold it already. */
export interface ZoneEdit {
  readonly apex: Name;
  readonly domain: string;
  /** Whether every name that `nodes` does not list is to go. */
  readonly complete: boolean;
  /** Always has the apex, whose SOA holds a serial to stay above, or 0. `undefined` removes a name. */
  readonly nodes: ReadonlyMap<NameKey, PackedNode | undefined>;
}

export interface ZoneVersion {
  readonly zone: Name;
  readonly serial: number;
  /** How many names changed. */
  readonly names: number;
}

function serialOf(apex: PackedNode): number {
  const soa = unpackNode(apex).find(({ type }) => type === Type.SOA);
  return soa ? readSoa(soa.data).serial : 0;
}

const withSerial = (apex: PackedNode, serial: number): PackedNode =>
  packNode(
    unpackNode(apex).map((record) =>
      record.type === Type.SOA ? { ...record, data: soaData({ ...readSoa(record.data), serial }) } : record,
    ),
  );

const textTtl = (node: PackedNode): number => unpackNode(node).find(({ type }) => type === Type.TXT)?.ttl ?? 0;

function storedKeys({ nodes }: ZoneDatabase, apex: NameKey): NameKey[] {
  const { length } = zonePrefix(apex);
  return [...nodes.getKeys(zoneRange(apex)).map((key) => apex + key.slice(length))];
}

/** Call inside a write transaction. Returns the new version, unless the zone already was as the edit wants it. */
export function writeZone(database: ZoneDatabase, edit: ZoneEdit, now: number): ZoneVersion | undefined {
  const apex = nameKey(edit.apex);
  const top = edit.nodes.get(apex);
  if (!top) throw new TypeError(`the edit of ${edit.apex} has no apex`);
  const stored = database.zones.get(edit.apex);
  const last = stored?.serial;
  let cachedUntil = stored?.cachedUntil;

  const difference = stored && !stored.removed ? new Difference() : undefined;
  const oldTop = database.nodes.get(nodeKey(apex, apex));
  let names = 0;
  function write(key: NameKey, node: PackedNode | undefined): void {
    const id = nodeKey(apex, key);
    const old = database.nodes.get(id);
    if (old && node ? old.equals(node) : old === node) return;
    if (node) database.nodes.putSync(id, node);
    else database.nodes.removeSync(id);
    if (old && node && textTtl(node) < textTtl(old)) cachedUntil = Math.max(cachedUntil ?? 0, now + textTtl(old));
    if (key !== apex) difference?.note(key, old, node);
    names++;
  }
  if (edit.complete) for (const key of storedKeys(database, apex)) if (!edit.nodes.has(key)) write(key, undefined);
  // In key order LMDB fills its pages, and touches each once.
  for (const key of [...edit.nodes.keys()].sort())
    write(key, key === apex ? withSerial(top, last ?? 0) : edit.nodes.get(key));
  if (names === 0) return undefined;

  // Secondaries may hold the base file's own serial, from before agentzone served the zone.
  const floor = serialOf(top) || undefined;
  const serial = nextSerial(
    floor !== undefined && (last === undefined || isNewerSerial(floor, last)) ? floor : last,
    now,
  );
  database.nodes.putSync(nodeKey(apex, apex), withSerial(top, serial));
  difference?.note(apex, oldTop, withSerial(top, serial));
  const journal = stored && appendJournal(database, apex, stored, difference?.toEntry(serial));
  database.zones.putSync(edit.apex, { domain: edit.domain, serial, journal, cachedUntil });
  return { zone: edit.apex, serial, names };
}

/** Call inside a write transaction. Returns the zones that it removed. */
export function removeZones(database: ZoneDatabase, keep: (apex: Name, domain: string) => boolean): Name[] {
  const gone = [...database.zones.getRange()].filter(({ key, value }) => !value.removed && !keep(key, value.domain));
  for (const { key, value } of gone) {
    const apex = nameKey(key);
    for (const name of storedKeys(database, apex)) database.nodes.removeSync(nodeKey(apex, name));
    database.zones.putSync(key, { ...value, journal: undefined, removed: true });
    clearJournal(database, apex);
  }
  return gone.map(({ key }) => key);
}
