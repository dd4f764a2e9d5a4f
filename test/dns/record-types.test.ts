import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { formatRecord } from '../../dns/master-file-writer.js';
import { parseMasterFile } from '../../dns/master-file.js';
import { canonicalData, formatData, parseType, typeName } from '../../dns/record-types.js';

const { records, problems } = parseMasterFile(readFileSync(new URL('every-type.zone', import.meta.url), 'utf8'));

it('reads every type and writes it back', () => {
  expect(problems).toEqual([]);
  const again = parseMasterFile(records.map(formatRecord).join('\n'));
  expect(again.records).toMatchObject(records.map(({ name, type, ttl, data }) => ({ name, type, ttl, data })));
});

it('names every type number reversibly', () => {
  expect(Array.from({ length: 65536 }).every((_, type) => parseType(typeName(type).toLowerCase()) === type)).toBe(true);
  expect(['TYPE65536', 'TYPE', 'constructor', ''].filter((text) => parseType(text) !== undefined)).toEqual([]);
});

it.each([
  ['MX', '000a016100', '10 a.'],
  ['MX', '000a014100', '\\# 5 000A014100'],
  ['A', '0102', '\\# 2 0102'],
  ['TXT', '', '\\# 0'],
  ['AAAA', '20010db8000000000001000000000001', '2001:db8::1:0:0:1'],
  ['HTTPS', '000100000300020035', '1 . port=53'],
])('writes %s %s as %s', (type, hex, text) => expect(formatData(parseType(type), Buffer.from(hex, 'hex'))).toBe(text));

it.each([
  ['MX', '0041014100', '0041016100'],
  ['NAPTR', '0001000101410000014100', '0001000101410000016100'],
  ['NSEC', '014100000140', '014100000140'],
  ['HTTPS', '0001014100', '0001014100'],
  ['TXT', '0141', '0141'],
])('gives %s %s the canonical form %s', (type, hex, canonical) => {
  const data = Buffer.from(hex, 'hex');
  expect(canonicalData(parseType(type), data).toString('hex')).toBe(canonical);
  expect(data.toString('hex')).toBe(hex);
});

it('treats damaged data alike in its own and the generic form, and keeps its bytes', () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 2 });
  const property = fc.property(fc.constantFrom(...records), damage, fc.nat(2), ({ type, data: whole }, edits, cut) => {
    const data = Buffer.from(whole.subarray(0, whole.length - cut));
    for (const [at, byte] of edits) if (data.length) data[at % data.length] = byte;
    const read = (text) => parseMasterFile(`a. 1 TYPE${type} ${text}`).records[0]?.data;
    const generic = read(`\\# ${data.length} ${data.toString('hex')}`);
    expect(read(formatData(type, data))).toEqual(generic && data);
    expect(canonicalData(type, data)).toHaveLength(data.length);
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});
