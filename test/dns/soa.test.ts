import { expect, it } from 'vitest';
import { formatData } from '../../dns/record-types.js';
import { mailboxName, readSoa, soaData } from '../../dns/soa.js';

it('writes and reads SOA data', () => {
  const soa = { primary: 'a.', mailbox: 'b\\.c.', serial: 2 ** 32 - 1, refresh: 1, retry: 2, expire: 3, minimum: 4 };
  expect(formatData(6, soaData(soa))).toBe('a. b\\.c. 4294967295 1 2 3 4');
  expect(readSoa(soaData(soa))).toEqual(soa);
  expect(() => readSoa(soaData(soa).subarray(0, 4))).toThrow('malformed');
});

it.each([
  ['First.Last+dns@A.test', 'first\\.last\\+dns.a.test.'],
  ['admin.a.test.', 'admin.a.test.'],
])('turns %s into %s', (address, name) => expect(mailboxName(address)).toBe(name));

it.each(['@a.test', 'a@', 'é@a.test', `${'x'.repeat(64)}@a.test`])('refuses the address %s', (address) => {
  expect(() => mailboxName(address)).toThrow();
});
