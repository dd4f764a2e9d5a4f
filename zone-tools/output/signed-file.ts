/** The text of a signed zone, and the way back from that text to its nodes. */
import { hash } from 'node:crypto';
import { chainKey, isChainKey, ownerOf } from '../../dns/chain-key.js';
import { formatRecord } from '../../dns/master-file-writer.js';
import { parseMasterFile } from '../../dns/master-file.js';
import { keyToName, type NameKey, nameKey } from '../../dns/name.js';
import { type PackedNode, packNode, unpackNode } from '../../dns/node.js';
import { type NodeRecord, Type } from '../../dns/record.js';
import { ZONE_FILE_HEADER } from './files.js';

/** The parser takes this many characters at a time, so that a large zone's records are never all objects at once. */
const CHUNK = 2 ** 16;

const headOf = (body: string): string => `${ZONE_FILE_HEADER}\n; SHA-256 of the lines below: ${hash('sha256', body)}\n`;
const HEAD_LENGTH = headOf('').length;

export const isSignedFile = (text: string | undefined): boolean => /^\S+\s+\d+\s+IN\s+RRSIG\s/m.test(text ?? '');

export function formatSignedZone(apex: NameKey, nodes: ReadonlyMap<string, PackedNode>): string {
  // A link of the chain follows its owner's other records.
  const places = [...nodes].map(([key, node]) => ({
    place: isChainKey(apex, key) ? `${ownerOf(apex, key)}\0` : key,
    key,
    node,
  }));
  const blocks = places
    .sort((a, b) => (a.place < b.place ? -1 : 1))
    .map(({ key, node }) => {
      const name = keyToName(ownerOf(apex, key));
      const records = unpackNode(node);
      if (key === apex) records.sort((a, b) => Number(b.type === Type.SOA) - Number(a.type === Type.SOA));
      return records.map(({ type, ttl, data }) => formatRecord({ name, type, ttl, data })).join('\n');
    });
  const body = [`$ORIGIN ${keyToName(apex)}`, ...blocks, ''].join('\n');
  return headOf(body) + body;
}

function isLink({ type, data }: NodeRecord): boolean {
  const covered = type === Type.RRSIG ? data.readUInt16BE() : type;
  return covered === Type.NSEC || covered === Type.NSEC3;
}

/** Empty unless the text is just as it was written: the signatures are reused without being verified. */
export function parseSignedZone(apex: NameKey, text: string): Map<string, PackedNode> {
  const nodes = new Map<string, PackedNode>();
  if (!text.startsWith(headOf(text.slice(HEAD_LENGTH)))) return nodes;
  for (let start = HEAD_LENGTH, end; start < text.length; start = end) {
    end = text.indexOf('\n', start + CHUNK) + 1 || text.length;
    const { records, problems } = parseMasterFile(text.slice(start, end));
    if (problems.length > 0) return new Map();
    const groups = new Map<string, NodeRecord[]>();
    for (const record of records) {
      const key = isLink(record) ? chainKey(apex, nameKey(record.name)) : nameKey(record.name);
      if (!groups.get(key)?.push(record)) groups.set(key, [record]);
    }
    for (const [key, group] of groups) {
      const begun = nodes.get(key);
      nodes.set(key, packNode(begun ? [...unpackNode(begun), ...group] : group));
    }
  }
  return nodes;
}
