import { keyFromLabels, MAX_LABEL_BYTES, MAX_NAME_BYTES, type NameKey } from './name.js';
import { Type } from './record.js';
import { HEADER_BYTES, MessageError } from './wire.js';

/** A name in uncompressed wire form as a latin1 string, which is cheap to slice and can key a map. */
export type WireName = string;

export const ROOT: WireName = '\0';
export const POINTER = 0xc0;
export const MAX_POINTER_TARGET = 0x3fff;
/** No name has more labels than this, so none needs more pointers. */
const MAX_POINTERS = 127;

/** Follows compression pointers (RFC 1035 §4.1.4). `end` is the offset after the name as it stands at `start`. */
export function readWireName(message: Buffer, start: number): { name: WireName; end: number } {
  let name = '';
  let end: number | undefined;
  let run = start;
  for (let at = start, pointers = 0; ;) {
    const length = message[at];
    if (length === undefined || (length >= POINTER && at + 2 > message.length)) {
      throw new MessageError('a name is cut short', start);
    }
    if (name.length + at - run >= MAX_NAME_BYTES) throw new MessageError('a name is too long', start);
    if (length === 0) return { name: name + message.toString('latin1', run, at + 1), end: end ?? at + 1 };
    if (length <= MAX_LABEL_BYTES) {
      at += length + 1;
      continue;
    }
    if (length < POINTER) throw new MessageError('a label is of an unknown kind', at);
    const target = message.readUInt16BE(at) & MAX_POINTER_TARGET;
    if (target < HEADER_BYTES || target >= run) throw new MessageError('a pointer leads to no earlier name', at);
    if (++pointers > MAX_POINTERS) throw new MessageError('a name has too many pointers', start);
    name += message.toString('latin1', run, at);
    end ??= at + 2;
    at = run = target;
  }
}

/** Leftmost first, without the root. */
export function wireLabels(name: WireName): string[] {
  const labels: string[] = [];
  for (let at = 0, length; (length = name.charCodeAt(at)) > 0; at += length + 1) {
    labels.push(name.slice(at + 1, at + 1 + length));
  }
  return labels;
}

export function wireKey(name: WireName): NameKey {
  let key = '';
  for (let at = 0, length; (length = name.charCodeAt(at)) > 0; at += length + 1) {
    for (let i = at + 1; i <= at + length; i++) {
      const byte = name.charCodeAt(i);
      // Only capitals and the bytes 0 and 1 are spelled differently in a key.
      if (byte <= 1 || (byte >= 0x41 && byte <= 0x5a)) return keyFromLabels(wireLabels(name));
    }
    key = `${name.slice(at + 1, at + 1 + length)}\0${key}`;
  }
  return key;
}

/** The ancestor of `name` whose key is the first `keyLength` bytes of `key`, the key of `name`. */
export function wireAncestor(name: WireName, key: NameKey, keyLength: number): WireName {
  let at = 0;
  for (let end = key.indexOf('\0', keyLength); end >= 0; end = key.indexOf('\0', end + 1))
    at += name.charCodeAt(at) + 1;
  return name.slice(at);
}

/** Where the names are in a type's RDATA: after `offset` bytes and then `strings` character-strings. */
export interface NameLayout {
  readonly offset: number;
  readonly strings?: number;
  readonly names: number;
  readonly compress: boolean;
}

const OLDER_TYPES = { MD: 3, MF: 4, MB: 7, MG: 8, MR: 9, MINFO: 14, RP: 17, AFSDB: 18, RT: 21, PX: 26 };
const { NS, CNAME, SOA, PTR, MX, SRV, NAPTR, DNAME } = Type;
const { MD, MF, MB, MG, MR, MINFO, RP, AFSDB, RT, PX } = OLDER_TYPES;

const layouts: [types: number[], layout: NameLayout][] = [
  [[NS, MD, MF, CNAME, MB, MG, MR, PTR], { offset: 0, names: 1, compress: true }],
  [[SOA, MINFO], { offset: 0, names: 2, compress: true }],
  [[MX], { offset: 2, names: 1, compress: true }],
  [[DNAME], { offset: 0, names: 1, compress: false }],
  [[RP], { offset: 0, names: 2, compress: false }],
  [[AFSDB, RT], { offset: 2, names: 1, compress: false }],
  [[PX], { offset: 2, names: 2, compress: false }],
  [[SRV], { offset: 6, names: 1, compress: false }],
  [[NAPTR], { offset: 4, strings: 3, names: 1, compress: false }],
];

/** RFC 3597 §4: only the types of RFC 1035 are sent compressed, but some later ones may arrive so. */
export const NAME_LAYOUTS: ReadonlyMap<number, NameLayout> = new Map(
  layouts.flatMap(([types, layout]) => types.map((type) => [type, layout] as const)),
);
