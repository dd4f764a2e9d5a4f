import { CLASS_IN, type NodeRecord } from './record.js';

/**
 * All records of one name, ready for the wire: each is TYPE, CLASS, TTL, RDLENGTH and RDATA, so a message needs only
 * an owner before each. They are sorted by type and data, so equal content means equal bytes.
 */
export type PackedNode = Buffer;

export const RECORD_HEADER_BYTES = 10;

export const compareNodeRecords = (a: NodeRecord, b: NodeRecord): number => a.type - b.type || a.data.compare(b.data);

export function packNode(records: readonly NodeRecord[]): PackedNode {
  const sorted = records.length > 1 ? records.toSorted(compareNodeRecords) : records;
  const node = Buffer.allocUnsafe(sorted.reduce((size, { data }) => size + RECORD_HEADER_BYTES + data.length, 0));
  let at = 0;
  for (const { type, ttl, data } of sorted) {
    node.writeUInt16BE(type, at);
    node.writeUInt16BE(CLASS_IN, at + 2);
    node.writeUInt32BE(ttl, at + 4);
    node.writeUInt16BE(data.length, at + 8);
    node.set(data, at + RECORD_HEADER_BYTES);
    at += RECORD_HEADER_BYTES + data.length;
  }
  return node;
}

export const isLoneRecord = (node: PackedNode): boolean =>
  node.length > 0 && node.length === RECORD_HEADER_BYTES + node.readUInt16BE(8);

/** Each type once, in order. */
export function typesOf(node: PackedNode | undefined): number[] {
  const types: number[] = [];
  for (let at = 0; node && at < node.length; at += RECORD_HEADER_BYTES + node.readUInt16BE(at + 8)) {
    const type = node.readUInt16BE(at);
    if (type !== types.at(-1)) types.push(type);
  }
  return types;
}

/** The records' data are views of `node`, not copies. */
export function unpackNode(node: PackedNode): NodeRecord[] {
  const records: NodeRecord[] = [];
  for (let at = 0; at < node.length;) {
    const end = at + RECORD_HEADER_BYTES + node.readUInt16BE(at + 8);
    const data = node.subarray(at + RECORD_HEADER_BYTES, end);
    records.push({ type: node.readUInt16BE(at), ttl: node.readUInt32BE(at + 4), data });
    at = end;
  }
  return records;
}
