import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatSignatureHeader, parseSignatureHeader } from '../../protocol/signature-header.js';

const label = fc.stringMatching(/^[a-z0-9]([a-z0-9-]{0,20}[a-z0-9])?$/);
const tags = fc.record({
  domain: fc.array(label, { minLength: 1, maxLength: 4 }).map((labels) => labels.join('.')),
  selector: label,
  timestamp: fc.maxSafeNat(),
  nonce: fc.stringMatching(/^[0-9a-f]{1,32}$/),
});
const signature = fc.uint8Array({ minLength: 64, maxLength: 64 }).map((bytes) => Buffer.from(bytes));
const GOOD = `d=example.com; s=bot; t=1; n=ab; sig=${'A'.repeat(86)}`;

it('reads back what it writes, with any white space around a semicolon', () => {
  fc.assert(
    fc.property(tags, signature, fc.stringMatching(/^[ \t]{0,3};[ \t]{0,3}$/), (tags, signature, separator) => {
      const text = formatSignatureHeader(tags, signature).replaceAll('; ', separator);
      expect(parseSignatureHeader(text)).toEqual({ ...tags, signature, padded: false });
    }),
  );
});

it('either refuses a damaged header or reads just what it says', () => {
  const plain = (text) => text.replace(/[ \t]|==$/g, '').toLowerCase();
  const piece = fc.oneof(fc.string({ unit: 'binary', maxLength: 2 }), fc.constantFrom(...'; =.-0Aa\n\t,'));
  fc.assert(
    fc.property(fc.nat(GOOD.length), fc.nat(2), piece, (at, cut, added) => {
      const text = GOOD.slice(0, at) + added + GOOD.slice(at + cut);
      const header = parseSignatureHeader(text);
      if (typeof header === 'string') expect(header).toMatch(/^(header|invalid)_/);
      else expect(plain(formatSignatureHeader(header, header.signature))).toBe(plain(text));
    }),
    { numRuns: 1000 },
  );
});

it.each([
  [GOOD.padEnd(1025), 'header_too_long'],
  [`${GOOD}, ${GOOD}`, 'header_syntax'],
  [GOOD.replace('s=bot; ', ''), 'header_syntax'],
  [GOOD.replace('.com', '.com.'), 'invalid_domain'],
  [GOOD.replace('bot', 'b.t'), 'invalid_selector'],
  [GOOD.replace('t=1', 't=01'), 'invalid_timestamp'],
  [GOOD.replace('n=ab', 'n=AB'), 'invalid_nonce'],
  [GOOD.replace(/A$/, 'B'), 'invalid_signature'],
])('gives the reason for refusal %#', (text, reason) => expect(parseSignatureHeader(text)).toBe(reason));
