/** A transfer's messages as they are for every client: with the question, but no ID, flags, OPT or TSIG. */
import { keyToWire, type NameKey } from '../../dns/name.js';
import { type PackedNode, packNode, RECORD_HEADER_BYTES, unpackNode } from '../../dns/node.js';
import { Type } from '../../dns/record.js';
import { MAX_POINTER_TARGET, POINTER, readWireName, wireKey } from '../../dns/wire-name.js';
import { HEADER_BYTES, MAX_MESSAGE_BYTES } from '../../dns/wire.js';
import { QUESTION_TAIL_BYTES } from '../answer/query.js';
import { apexRecords } from '../answer/zone-search.js';
import type { StoredZoneView } from '../store/snapshot.js';

/** Leaves room for an OPT record and the largest TSIG record. */
const FILL_BYTES = MAX_MESSAGE_BYTES - 384;
const POINTER_BYTES = 2;

interface Entry {
  readonly key: NameKey;
  readonly node: PackedNode;
}

/** Writes the labels below the apex, and a pointer to the question for the rest. */
function writeOwner(message: Buffer, start: number, key: NameKey, apex: NameKey): number {
  let at = start;
  if (key.includes('\x01', apex.length)) {
    at += keyToWire(key.slice(apex.length)).copy(message, at) - 1;
  } else {
    for (let end = key.length - 1; end > apex.length;) {
      let from = end;
      while (from > apex.length && key.charCodeAt(from - 1) !== 0) from--;
      message[at++] = end - from;
      for (let index = from; index < end; index++) message[at++] = key.charCodeAt(index);
      end = from - 1;
    }
  }
  return message.writeUInt16BE((POINTER << 8) | HEADER_BYTES, at);
}

function* fill(apex: NameKey, entries: Iterable<Entry>): Generator<Buffer, void> {
  const recordsAt = HEADER_BYTES + keyToWire(apex).length + QUESTION_TAIL_BYTES;
  const blank = (): Buffer => Buffer.allocUnsafe(FILL_BYTES).fill(0, 0, recordsAt);
  let message = blank();
  let at = recordsAt;
  let count = 0;
  function finish(): Buffer {
    message.writeUInt16BE(count, 6);
    return message.subarray(0, at);
  }

  for (const { key, node } of entries) {
    const ownerBytes = key.length - apex.length + POINTER_BYTES;
    let ownerAt = Infinity;
    for (let from = 0, to; from < node.length; from = to) {
      to = from + RECORD_HEADER_BYTES + node.readUInt16BE(from + 8);
      const bytes = ownerBytes + to - from;
      if (at + bytes > FILL_BYTES) {
        if (recordsAt + bytes > FILL_BYTES) throw new RangeError(`a record of ${bytes} bytes does not fit a message`);
        yield finish();
        [message, at, count, ownerAt] = [blank(), recordsAt, 0, Infinity];
      }
      if (ownerAt <= MAX_POINTER_TARGET && key !== apex) at = message.writeUInt16BE((POINTER << 8) | ownerAt, at);
      else at = writeOwner(message, (ownerAt = at), key, apex);
      message.set(to - from === node.length ? node : node.subarray(from, to), at);
      at += to - from;
      count++;
    }
  }
  yield finish();
}

function soaEntry(zone: StoredZoneView): Entry {
  return { key: zone.apex, node: packNode(apexRecords(zone).filter(({ type }) => type === Type.SOA)) };
}

function* zoneEntries(zone: StoredZoneView): Generator<Entry> {
  yield soaEntry(zone);
  for (const entry of zone.entries()) {
    if (entry.key !== zone.apex) yield entry;
    else yield { key: entry.key, node: packNode(unpackNode(entry.node).filter(({ type }) => type !== Type.SOA)) };
  }
  yield soaEntry(zone);
}

function* changeEntries(zone: StoredZoneView, changes: readonly Buffer[]): Generator<Entry> {
  yield soaEntry(zone);
  for (const change of changes) {
    for (let at = 0; at < change.length;) {
      const { name, end } = readWireName(change, at);
      at = end + RECORD_HEADER_BYTES + change.readUInt16BE(end + 8);
      yield { key: wireKey(name), node: change.subarray(end, at) };
    }
  }
  yield soaEntry(zone);
}

export type Messages = Generator<Buffer, void>;

/** RFC 5936 §2.2. */
export const zoneMessages = (zone: StoredZoneView): Messages => fill(zone.apex, zoneEntries(zone));

/** RFC 1995 §4. */
export const changeMessages = (zone: StoredZoneView, changes: readonly Buffer[]): Messages =>
  fill(zone.apex, changeEntries(zone, changes));

export const soaMessages = (zone: StoredZoneView): Messages => fill(zone.apex, [soaEntry(zone)]);
