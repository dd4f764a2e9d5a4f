import { expect, test } from 'vitest';
import { DomainError, normalizeDomain } from '../../protocol/domain-name.js';
import { assertTotal, damaged, thrown } from './samples.js';

const LONGEST = `${'a'.repeat(63)}.`.repeat(3) + 'a'.repeat(61);

test.each([
  [' Example.COM. ', 'example.com'],
  ['42._apertoid.3m.example', '42._apertoid.3m.example'],
  ['_x.BÜCHER.example', '_x.xn--bcher-kva.example'],
  ['bu\u0308cher。example。', 'xn--bcher-kva.example'],
  ['faß.example', 'xn--fa-hia.example'],
  ['localhost', 'localhost'],
  [`${LONGEST}.`, LONGEST],
])('%j is %j', (text, name) => expect(normalizeDomain(text)).toBe(name));

test.each([
  ['.', /empty/],
  ['a..example', /two dots/],
  ['-a.example', /hyphen/],
  ['a b.example', /" "/],
  ['*.example', /"\*"/],
  ['ü.example#x', /"#"/],
  ['example.com:53', /":"/],
  ['https://example.com', /URL/],
  ['me@example.com', /email/],
  ['192.0.2.1', /IP address/],
  ['[2001:db8::1]', /IP address/],
  ['\ufffd.example', /international/],
])('refuses %j', (text, message) => {
  expect(thrown(() => normalizeDomain(text))).toMatchObject({
    tooLong: false,
    message: expect.stringMatching(message),
  });
});

test.each([`${LONGEST}a`, `${'a'.repeat(64)}.example`, `${'ü'.repeat(60)}.example`, 'ü'.repeat(1e6)])(
  'is too long (%#)',
  (text) => expect(thrown(() => normalizeDomain(text)).tooLong).toBe(true),
);

test('damaged text gives a DomainError or a name that both the fast and the full check leave alone', () => {
  assertTotal(damaged(['a-b._c.example.com', 'bücher.example', LONGEST]), normalizeDomain, DomainError, (name) => {
    expect(name).toMatch(/^[a-z0-9_.-]{1,253}$/);
    expect([normalizeDomain(name), normalizeDomain(` ${name}`)]).toEqual([name, name]);
  });
});
