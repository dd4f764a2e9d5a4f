import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeText } from '../../zone-tools/text-encoding.js';

const utf32le = (text) => Buffer.from(Uint32Array.from([...text], (c) => c.codePointAt(0)).buffer);
const encoders = {
  'utf-8': (text) => Buffer.from(text),
  'utf-16le': (text) => Buffer.from(text, 'utf16le'),
  'utf-16be': (text) => Buffer.from(text, 'utf16le').swap16(),
  'utf-32le': utf32le,
  'utf-32be': (text) => utf32le(text).swap32(),
};

test.each(Object.entries(encoders))('%s comes back, with and without a mark', (encoding, encode) => {
  const property = fc.property(fc.string({ unit: 'grapheme' }), fc.boolean(), (rest, bom) => {
    const text = `# ${rest}`;
    expect(decodeText(encode((bom ? '\uFEFF' : '') + text))).toEqual({ text, encoding, bom });
  });
  fc.assert(property, { seed: 1 });
});

test('what is not Unicode is Windows-1252, not Latin-1', () => {
  const bytes = Uint8Array.of(0x80, 0x93, 0xe9, 0x9f);
  expect(decodeText(bytes)).toEqual({ text: '€“éŸ', encoding: 'windows-1252', bom: false });
});

test('any bytes give well-formed text', () => {
  const mark = fc.constantFrom([], [0xff, 0xfe], [0xff, 0xfe, 0, 0], [0, 0, 0xfe, 0xff], [0xef, 0xbb, 0xbf]);
  const property = fc.property(mark, fc.uint8Array(), (a, b) =>
    decodeText(Uint8Array.of(...a, ...b)).text.isWellFormed(),
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});
