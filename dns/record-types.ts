import { parseNumber, shown, type TokenCursor } from './master-values.js';
import { algorithm, hashedName, timestamp, typeFields } from './record-fields-dnssec.js';
import { serviceParams } from './record-fields-svcb.js';
import {
  base64,
  caaTag,
  duration,
  exactName,
  type Field,
  hex,
  hexBytes,
  ipv4,
  ipv6,
  isUpperCase,
  lastString,
  name,
  nameEnd,
  salt,
  string,
  strings,
  uint,
} from './record-fields.js';
import { Type } from './record.js';
import { txtStrings } from './txt.js';

const MAX_DATA_BYTES = 0xffff;

interface Layout {
  /** The fields in order, under the names that messages use. */
  readonly fields: Readonly<Record<string, Field>>;
  /** What is wrong across the fields of well-formed data. */
  readonly fault?: (data: Buffer) => string | undefined;
}

const [u8, u16, u32] = [uint(1), uint(2), uint(4)];
const { type, types } = typeFields(readType, portableTypeName);

/** For data that ends in a digest, with the digest's type in the byte before. */
const digestSize =
  (at: number, sizes: Record<number, number>, least = 1) =>
  (data: Buffer) => {
    const size = data.length - at;
    const wanted = sizes[data.readUInt8(at - 1)] ?? Math.max(size, least);
    return size === wanted ? undefined : `the digest has ${size} bytes, and its type needs ${wanted}`;
  };

const noTypes = (data: Buffer) => (nameEnd(data, 0) === data.length ? 'the list of types is empty' : undefined);

/** The shape of RFC 3402 §3.2. The expression itself is not compiled. */
function badSubstitution(data: Buffer): string | undefined {
  const regexp = txtStrings(data.subarray(4))[2]?.toString('latin1') ?? '';
  const parts = regexp.replace(/\\[^]/g, '\\').split(regexp.charAt(0));
  const fits = regexp === '' || (parts.length === 4 && /^i?$/.test(parts[3] ?? ''));
  return fits ? undefined : 'the regexp is not of the form !pattern!replacement!';
}

const target: Layout = { fields: { target: name } };
const text: Layout = { fields: { '"text"': strings } };
const host: Layout = { fields: { preference: u16, host: name } };
const key: Layout = { fields: { flags: u16, protocol: u8, algorithm, key: base64 } };
const association: Layout = { fields: { usage: u8, selector: u8, 'matching-type': u8, 'hex-data': hex } };
const service: Layout = { fields: { priority: u16, target: exactName, 'key=value…': serviceParams } };
const digest: Layout = {
  fields: { 'key-tag': u16, algorithm, 'digest-type': u8, digest: hex },
  fault: digestSize(4, { 1: 20, 2: 32, 4: 48 }),
};
const hashing = { algorithm: u8, flags: u8, iterations: u16, salt };
const timers = { refresh: duration, retry: duration, expire: duration, minimum: duration };
const validity = { expiration: timestamp, inception: timestamp };

/**
 * Every type with a mnemonic. One with no layout is opaque, and is written as RFC 3597 says. `name` fields are those
 * that the canonical form lower-cases (RFC 4034 §6.2, RFC 6840 §5.1).
 */
const TABLE: Readonly<Record<string, readonly [number, Layout?]>> = {
  A: [Type.A, { fields: { 'IPv4-address': ipv4 } }],
  NS: [Type.NS, target],
  CNAME: [Type.CNAME, target],
  SOA: [Type.SOA, { fields: { primary: name, mailbox: name, serial: u32, ...timers } }],
  MB: [7, target],
  MG: [8, target],
  MR: [9, target],
  NULL: [10],
  WKS: [11],
  PTR: [Type.PTR, target],
  HINFO: [Type.HINFO, { fields: { '"cpu"': string, '"os"': string } }],
  MINFO: [14, { fields: { responsible: name, errors: name } }],
  MX: [Type.MX, host],
  TXT: [Type.TXT, text],
  RP: [17, { fields: { mailbox: name, 'txt-name': name } }],
  AFSDB: [18, { fields: { subtype: u16, host: name } }],
  X25: [19],
  ISDN: [20],
  RT: [21, host],
  NSAP: [22],
  SIG: [24],
  KEY: [25],
  PX: [26, { fields: { preference: u16, map822: name, mapx400: name } }],
  GPOS: [27],
  AAAA: [Type.AAAA, { fields: { 'IPv6-address': ipv6 } }],
  LOC: [29],
  SRV: [Type.SRV, { fields: { priority: u16, weight: u16, port: u16, target: name } }],
  NAPTR: [
    Type.NAPTR,
    {
      fields: {
        order: u16,
        preference: u16,
        '"flags"': string,
        '"services"': string,
        '"regexp"': string,
        replacement: name,
      },
      fault: badSubstitution,
    },
  ],
  KX: [36, host],
  CERT: [37],
  DNAME: [Type.DNAME, target],
  OPT: [Type.OPT],
  APL: [42],
  DS: [Type.DS, digest],
  SSHFP: [
    Type.SSHFP,
    { fields: { algorithm: u8, type: u8, fingerprint: hex }, fault: digestSize(2, { 1: 20, 2: 32 }) },
  ],
  IPSECKEY: [45],
  RRSIG: [
    Type.RRSIG,
    { fields: { type, algorithm, labels: u8, ttl: u32, ...validity, 'key-tag': u16, signer: name, signature: base64 } },
  ],
  NSEC: [Type.NSEC, { fields: { next: exactName, types }, fault: noTypes }],
  DNSKEY: [Type.DNSKEY, key],
  DHCID: [49, { fields: { data: base64 } }],
  NSEC3: [Type.NSEC3, { fields: { ...hashing, next: hashedName, types } }],
  NSEC3PARAM: [Type.NSEC3PARAM, { fields: hashing }],
  TLSA: [Type.TLSA, association],
  SMIMEA: [53, association],
  HIP: [55],
  CDS: [Type.CDS, digest],
  CDNSKEY: [Type.CDNSKEY, key],
  OPENPGPKEY: [61, { fields: { key: base64 } }],
  CSYNC: [62, { fields: { serial: u32, flags: u16, types } }],
  ZONEMD: [
    63,
    { fields: { serial: u32, scheme: u8, algorithm: u8, digest: hex }, fault: digestSize(6, { 1: 48, 2: 64 }, 12) },
  ],
  SVCB: [Type.SVCB, service],
  HTTPS: [Type.HTTPS, service],
  DSYNC: [66],
  SPF: [Type.SPF, text],
  NID: [104],
  L32: [105],
  L64: [106],
  LP: [107],
  EUI48: [108],
  EUI64: [109],
  TKEY: [249],
  TSIG: [Type.TSIG],
  IXFR: [Type.IXFR],
  AXFR: [Type.AXFR],
  MAILB: [253],
  MAILA: [254],
  ANY: [Type.ANY],
  URI: [256, { fields: { priority: u16, weight: u16, '"target"': lastString } }],
  CAA: [Type.CAA, { fields: { flags: u8, tag: caaTag, '"value"': lastString } }],
  AMTRELAY: [260],
  RESINFO: [261],
};

/** Knot knows these by number alone, and takes them only in generic form. */
const NOT_PORTABLE = new Set(['MB', 'MG', 'MR', 'PX']);

const rows = Object.entries(TABLE).map(([mnemonic, [number, layout]]) => ({
  mnemonic,
  number,
  fields: layout && Object.values(layout.fields),
  fault: layout?.fault,
  usage: `Write the data as: ${mnemonic} ${Object.keys(layout?.fields ?? {}).join(' ')}`,
  portable: layout !== undefined && !NOT_PORTABLE.has(mnemonic),
}));
const byNumber = new Map(rows.map((row) => [row.number, row]));
const byMnemonic = new Map(rows.map((row) => [row.mnemonic, row.number]));

export const typeName = (type: number): string => byNumber.get(type)?.mnemonic ?? `TYPE${type}`;

/** The mnemonic only where BIND, Knot and NSD all read it. */
export function portableTypeName(type: number): string {
  return byNumber.get(type)?.portable ? typeName(type) : `TYPE${type}`;
}

/** A mnemonic or TYPEnn, in any letter case. */
export function parseType(text: string): number | undefined {
  const number = byMnemonic.get(text) ?? byMnemonic.get(text.toUpperCase()) ?? Number(/^TYPE(\d+)$/i.exec(text)?.[1]);
  return number <= 0xffff ? number : undefined;
}

export function readType(cursor: TokenCursor): number {
  const text = cursor.next('the record type');
  return parseType(text) ?? cursor.fail(`${shown(text)} is not a record type`);
}

/** The data cut into its fields, as views; `undefined` if it does not fit them. */
function splitData(fields: readonly Field[], data: Buffer): [Field, Buffer][] | undefined {
  const parts: [Field, Buffer][] = [];
  let at = 0;
  for (const field of fields) {
    const end = field.end(data, at);
    if (end > data.length) return undefined;
    parts.push([field, end - at === data.length ? data : data.subarray(at, end)]);
    at = end;
  }
  return at === data.length ? parts : undefined;
}

/** RFC 3597 §5. */
function readGeneric(cursor: TokenCursor): Buffer {
  cursor.usage = 'Write the data as: \\# length hex-bytes';
  cursor.next();
  const length = parseNumber(cursor.next('the length'), MAX_DATA_BYTES, cursor);
  const data = hexBytes(cursor.rest(() => cursor.next()).join(''), cursor);
  return data.length === length ? data : cursor.fail(`the length is ${length}, but ${data.length} bytes follow`);
}

/** Reads the rest of an entry as RDATA. Throws `TextError`. */
export function readData(type: number, cursor: TokenCursor): Buffer {
  const row = byNumber.get(type);
  const first = cursor.peek();
  let data = first?.text === '\\#' && !first.quoted ? readGeneric(cursor) : undefined;
  if (!row?.fields) {
    const remedy = `Write it in the generic form of RFC 3597: TYPE${type} \\# length hex-bytes`;
    return data ?? cursor.fail(`${typeName(type)} data cannot be read as text`, remedy);
  }
  cursor.usage = row.usage;
  if (!data) {
    const parts = row.fields.map((field) => field.read(cursor));
    cursor.finish();
    data = parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
  }
  if (data.length > MAX_DATA_BYTES) {
    cursor.fail(`the data has ${data.length} bytes, and the limit is ${MAX_DATA_BYTES}`, 'Shorten it.');
  }
  const fault = splitData(row.fields, data) ? row.fault?.(data) : `these bytes are not valid ${row.mnemonic} data`;
  return fault ? cursor.fail(fault) : data;
}

/** Master-file text that gives the same bytes back: the type's own form where it can, else the generic one. */
export function formatData(type: number, data: Buffer): string {
  const row = byNumber.get(type);
  const parts = row?.portable && row.fields ? splitData(row.fields, data) : undefined;
  const texts = parts?.map(([field, bytes]) => field.write(bytes));
  if (texts && !texts.includes(undefined)) return texts.join(' ').trimEnd();
  return `\\# ${data.length} ${data.toString('hex').toUpperCase()}`.trimEnd();
}

/** RFC 4034 §6.2. Returns `data` itself where nothing can change, and never alters it. */
export function canonicalData(type: number, data: Buffer): Buffer {
  const fields = byNumber.get(type)?.fields;
  const parts = fields?.includes(name) && data.some(isUpperCase) ? splitData(fields, data) : undefined;
  if (!parts) return data;
  const lower = (byte: number): number => (isUpperCase(byte) ? byte + 0x20 : byte);
  return Buffer.concat(parts.map(([field, bytes]) => (field === name ? bytes.map(lower) : bytes)));
}
