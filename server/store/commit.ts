import { isChainKey, ownerOf } from '../../dns/chain-key.js';
import { type Name, nameKey } from '../../dns/name.js';
import { type PackedNode, unpackNode } from '../../dns/node.js';
import { Type } from '../../dns/record.js';
import type { NodeChanges } from '../../zone-tools/dnssec/sign-zone.js';
import type { StoredZone, ZoneDatabase } from './database.js';
import { appendJournal, clearJournal, Difference } from './journal.js';
import { updateSegments, writeSegments } from './segments.js';
import { StoredNodes } from './stored-nodes.js';

export interface ZoneVersion {
  readonly zone: Name;
  readonly serial: number;
  /** How many names changed. */
  readonly names: number;
  /** How many signatures were made, in a signed zone. */
  readonly signatures?: number;
}

const textTtl = (node: PackedNode): number => unpackNode(node).find(({ type }) => type === Type.TXT)?.ttl ?? 0;

/** Call inside a write transaction. Stores a version's nodes, serial and journal entry; returns how many names changed. */
export function storeVersion(
  database: ZoneDatabase,
  name: Name,
  zone: Pick<StoredZone, 'domain' | 'serial' | 'signed'>,
  changes: NodeChanges,
  now: number,
): number {
  const apex = nameKey(name);
  const nodes = new StoredNodes(database.nodes, apex);
  const last = database.zones.get(name);
  const difference = last && !last.removed ? new Difference() : undefined;
  let cachedUntil = last?.cachedUntil;
  let names = 0;
  // In key order LMDB fills its pages, and touches each once.
  const keys = [...changes.keys()].sort();
  const changed: string[] = [];
  for (const key of keys) {
    const [old, node] = [difference && nodes.get(key), changes.get(key)];
    if (old && node ? old.equals(node) : old === node) continue;
    nodes.set(key, node);
    changed.push(key);
    if (old && node && textTtl(node) < textTtl(old)) cachedUntil = Math.max(cachedUntil ?? 0, now + textTtl(old));
    difference?.note(ownerOf(apex, key), old, node);
    if (key !== apex && !isChainKey(apex, key)) names++;
  }
  if (difference) updateSegments(database, apex, changed);
  else
    writeSegments(
      database,
      apex,
      apex,
      keys.map((key) => [key, changes.get(key)]),
    );
  const journal = last && appendJournal(database, apex, last, difference?.toEntry(zone.serial));
  database.zones.putSync(name, { ...zone, journal, cachedUntil });
  return names;
}

/** Call inside a write transaction. Returns the zones that it removed. */
export function removeZones(database: ZoneDatabase, keep: (apex: Name, domain: string) => boolean): Name[] {
  const gone = [...database.zones.getRange()].filter(({ key, value }) => !value.removed && !keep(key, value.domain));
  for (const { key, value } of gone) {
    const apex = nameKey(key);
    for (const table of [database.nodes, database.segments]) new StoredNodes(table, apex).clear();
    database.zones.putSync(key, { domain: value.domain, serial: value.serial, removed: true });
    clearJournal(database, apex);
  }
  return gone.map(({ key }) => key);
}
