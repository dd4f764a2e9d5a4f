import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatData } from '../../dns/record-types.js';
import { quoteString, txtData, txtStrings, txtText } from '../../dns/txt.js';

it.each([
  [0, [0]],
  [255, [255]],
  [256, [255, 1]],
  [510, [255, 255]],
  [511, [255, 255, 1]],
])('splits %i bytes into %j', (size, lengths) => {
  expect(txtStrings(txtData('x'.repeat(size))).map(({ length }) => length)).toEqual(lengths);
});

it.each(['"', '\\'])('splits before it escapes %s as byte 255', (char) => {
  expect(formatData(16, txtData(`${'x'.repeat(254)}${char}y`))).toBe(`"${'x'.repeat(254)}\\${char}" "y"`);
});

it('leaves semicolons bare and escapes bytes outside ASCII', () => {
  expect(quoteString(new TextEncoder().encode('a; é\n'))).toBe('"a; \\195\\169\\010"');
});

it('gives any text back, even when split inside a character', () => {
  const text = fc.string({ unit: 'binary', maxLength: 400, size: 'max' });
  fc.assert(
    fc.property(text, (value) => txtText(txtData(value)) === value),
    { seed: 1 },
  );
});
