import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  isAtOrBelow,
  keyToName,
  keyToWire,
  labelsOf,
  nameFromLabels,
  nameKey,
  nameToWire,
  parentKey,
  parseName,
} from '../../dns/name.js';

const char = fc.constantFrom(...'\0\x01\x02 .\\#@*-a1z\n\xff');
const labels = fc.array(fc.string({ unit: char, minLength: 1, maxLength: 3 }), { maxLength: 3 });

it.each([
  ['WWW', 'www.a.test.'],
  ['www', 'www.a.test.'],
  ['b.test.', 'b.test.'],
  ['\\065\\.b', 'a\\.b.a.test.'],
  ['a+b c', 'a\\+b\\032c.a.test.'],
])('reads %s as %s', (text, name) => expect(parseName(text, 'a.test.')).toBe(name));

it.each(['', 'a..b', '.a', 'a\\', '\\256', '\\12', 'x'.repeat(64), `${'a.'.repeat(126)}bc.`])('refuses %j', (text) => {
  expect(() => parseName(text)).toThrow();
});

it('takes a name of 255 bytes', () => expect(nameToWire(parseName('a.'.repeat(127)))).toHaveLength(255));

it('does not take a suffix of a label for an ancestor', () => {
  expect([isAtOrBelow('a.b.', 'b.'), isAtOrBelow('ab.', 'b.'), isAtOrBelow('a\\.b.', 'b.')]).toEqual([
    true,
    false,
    false,
  ]);
});

it('converts between text, key and wire without loss', () => {
  const property = fc.property(labels, (parts) => {
    const name = nameFromLabels(parts);
    expect(labelsOf(name)).toEqual(parts);
    expect(parseName(name)).toBe(name);
    expect(keyToName(nameKey(name))).toBe(name);
    expect(keyToWire(nameKey(name))).toEqual(nameToWire(name));
    expect(keyToName(parentKey(nameKey(name)))).toBe(nameFromLabels(parts.slice(1)));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

it('sorts keys in the order of RFC 4034 §6.1', () => {
  const order = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
  const canonical = (a, b) =>
    a.length && b.length
      ? order(a.at(-1), b.at(-1)) || canonical(a.slice(0, -1), b.slice(0, -1))
      : order(a.length, b.length);
  const key = (parts) => nameKey(nameFromLabels(parts));
  fc.assert(
    fc.property(labels, labels, (a, b) => order(key(a), key(b)) === canonical(a, b)),
    { seed: 1, numRuns: 3000 },
  );
});
