import { expect, it } from 'vitest';
import { parseMasterFile } from '../../dns/master-file.js';
import { checkZone } from '../../dns/zone-check.js';

function check(text) {
  const { records, problems } = parseMasterFile(`$TTL 1\n${text}`, { origin: 'z.' });
  expect(problems).toEqual([]);
  return checkZone('z.', records).map(({ severity, message }) => `${severity}: ${message}`);
}

it.each([
  ['az. TXT x', /error.*outside/],
  ['a TXT x\na CNAME b', /error.*CNAME and TXT/],
  ['a CNAME b\na CNAME c', /error.*more than one CNAME/],
  ['@ CNAME b', /error.*apex cannot/],
  ['a DNAME b\na DNAME c', /error.*more than one DNAME/],
  ['a DNAME b\nx.y.a TXT x', /error.*below the DNAME/],
  ['a DNAME b\na NS q.', /error.*DNAME and NS/],
  ['a SOA a b 1 2 3 4 5', /error.*not at the apex/],
  ['@ SOA a b 1 2 3 4 5\n@ SOA a b 2 2 3 4 5', /error.*more than one SOA/],
  ['@ NS ns', /error.*no address/],
  ['@ NS ns\n* A 10.0.0.1\nx.ns TXT x', /error.*no address/],
  ['@ NS ns\nns CNAME b', /error.*is a CNAME/],
  ['@ DS 1 13 9 00', /error.*at the apex/],
  ['a DS 1 13 9 00', /error.*no NS/],
  ['a NS ns.a', /error.*no glue/],
  ['* NS q.', /error.*wildcard/],
  ['a NS ns', /error.*no address/],
  ['a NS ns.b\nb NS q.', /warning.*no address/],
  ['a NSEC3 1 0 0 - 00000000', /error.*not a hash/],
  ['a TXT x\na 2 TXT y', /warning.*unequal TTLs/],
])('finds the fault in %j', (text, finding) => expect(check(text)).toEqual([expect.stringMatching(finding)]));

it.each([
  '@ NS q.',
  '@ NS ns\nns AAAA ::1',
  '@ NS ns\n* A 10.0.0.1',
  'a NS ns.a\na DS 1 13 9 00\nns.a A 10.0.0.1',
  'a CNAME b\na CNAME B\na NSEC b CNAME',
  'a DNAME b\na TXT x',
])('accepts %j', (text) => expect(check(text)).toEqual([]));
