/**
 * A second copy of each zone below its apex, cut into segments that are ready for AXFR. Reading the nodes one by one
 * takes ten times as long. A segment is stored under its first key, and reaches up to the next segment's.
 */
import type { Transaction } from 'lmdb';
import { ownerOf } from '../../dns/chain-key.js';
import type { NameKey } from '../../dns/name.js';
import type { PackedNode } from '../../dns/node.js';
import type { ZoneDatabase } from './database.js';
import { type RecordRun, RUN_BYTES, RunWriter } from './record-runs.js';
import { StoredNodes } from './stored-nodes.js';

/** Each run of a segment starts with its number of records and of bytes. */
const RUN_HEADER_BYTES = 6;

function packRuns(runs: readonly RecordRun[]): Buffer {
  return Buffer.concat(
    runs.flatMap(({ count, bytes }) => {
      const header = Buffer.allocUnsafe(RUN_HEADER_BYTES);
      header.writeUInt32BE(bytes.length, header.writeUInt16BE(count));
      return [header, bytes];
    }),
  );
}

/** The runs are overwritten as the iteration goes on. */
export function* readRuns(database: ZoneDatabase, apex: NameKey, transaction: Transaction): Generator<RecordRun> {
  const segments = new StoredNodes(database.segments, apex, transaction);
  let copy = Buffer.alloc(0);
  for (const key of segments.keys()) {
    // Other reads of the database come in between, so the segment is copied, though always to the same place.
    const segment = segments.peek(key);
    const { length } = segment;
    if (length > copy.length) copy = Buffer.allocUnsafe(2 * length);
    copy.set(segment.subarray(0, length));
    for (let at = 0; at < length;) {
      const count = copy.readUInt16BE(at);
      yield {
        count,
        bytes: copy.subarray(at + RUN_HEADER_BYTES, (at += RUN_HEADER_BYTES + copy.readUInt32BE(at + 2))),
      };
    }
  }
}

/** Writes the segments of one stretch of the zone. A short last one joins the one before, or edits would leave crumbs. */
export function writeSegments(
  database: ZoneDatabase,
  apex: NameKey,
  start: string,
  nodes: Iterable<readonly [string, PackedNode | undefined]>,
): void {
  const segments = new StoredNodes(database.segments, apex);
  const writer = new RunWriter(apex);
  let full: { key: string; runs: RecordRun[] } | undefined;
  let first = start;
  for (const [key, node] of nodes) {
    if (!node || key === apex) continue;
    if (writer.bytes >= RUN_BYTES) {
      if (full) segments.set(full.key, packRuns(full.runs));
      full = { key: first, runs: writer.take() };
      first = key;
    }
    writer.add(ownerOf(apex, key), node);
  }
  if (full && writer.bytes < RUN_BYTES / 2) full.runs.push(...writer.take());
  if (full) segments.set(full.key, packRuns(full.runs));
  const rest = writer.take();
  segments.set(first, rest.length > 0 ? packRuns(rest) : undefined);
}

/** Call inside a write transaction, once the nodes at `keys`, which are in order, have changed. */
export function updateSegments(database: ZoneDatabase, apex: NameKey, keys: readonly string[]): void {
  const segments = new StoredNodes(database.segments, apex);
  const nodes = new StoredNodes(database.nodes, apex);
  let end: string | undefined = apex;
  for (const key of keys) {
    if (key === apex || end === undefined || key < end) continue;
    const start = segments.before(`${key}\0`) ?? apex;
    end = segments.after(key);
    writeSegments(database, apex, start, [...nodes.entries(start, end)]);
  }
}
