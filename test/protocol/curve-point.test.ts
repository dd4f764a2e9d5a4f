import { Point } from '@noble/ed25519';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { keyProblem } from '../../protocol/curve-point.js';
import { jacobi } from '../../protocol/jacobi.js';
import { limbsOf } from '../../protocol/limbs.js';
import { SEEDED, bytes } from './samples.js';

const { p: P, n: ORDER } = Point.CURVE();
const encode = (value) => Uint8Array.from(Buffer.from(value.toString(16).padStart(64, '0'), 'hex').reverse());

function nobleVerdict(raw) {
  try {
    return Point.fromBytes(raw).isSmallOrder() ? 'small-order' : 'usable';
  } catch {
    return 'no point';
  }
}

function ourVerdict(raw) {
  const problem = keyProblem(raw) ?? 'usable';
  return problem === 'off-curve' || problem === 'non-canonical' ? 'no point' : problem;
}

function textbookJacobi(n, modulus) {
  if (modulus === 1n) return 1;
  if (n % modulus === 0n) return 0;
  if (n % 2n === 0n) return ([3n, 5n].includes(modulus % 8n) ? -1 : 1) * textbookJacobi(n / 2n, modulus) || 0;
  return (n % 4n === 3n && modulus % 4n === 3n ? -1 : 1) * textbookJacobi(modulus % n, n) || 0;
}

const agrees = (n, m) => jacobi(limbsOf(n, 14), limbsOf(m | 1n, 14)) === textbookJacobi(n, m | 1n);

test('jacobi agrees with the textbook algorithm on quotients of every size, and on common factors', () => {
  const sized = fc
    .tuple(fc.nat(60), fc.integer({ min: -1, max: 1 }))
    .map(([bits, off]) => 2n ** BigInt(bits) + BigInt(off));
  fc.assert(
    fc.property(fc.array(sized, { maxLength: 30 }), fc.oneof(fc.constant(1n), sized), (quotients, factor) => {
      let [a, b] = [factor, 0n];
      for (const quotient of quotients) if (quotient * a + b < 2n ** 320n) [a, b] = [quotient * a + b, a];
      return agrees(a, b) && agrees(b, a);
    }),
    { ...SEEDED, numRuns: 5000 },
  );
});

test('jacobi agrees with the textbook algorithm at every size', () => {
  const sized = fc.tuple(fc.bigInt(0n, 2n ** 300n), fc.nat(300)).map(([value, shift]) => value >> BigInt(shift));
  fc.assert(fc.property(sized, sized, agrees), { ...SEEDED, numRuns: 5000 });
});

test('agrees with @noble/ed25519 on arbitrary bytes', () => {
  fc.assert(
    fc.property(fc.noBias(bytes(32)), (raw) => ourVerdict(raw) === nobleVerdict(raw)),
    { ...SEEDED, numRuns: 5000 },
  );
});

test('agrees with @noble/ed25519 at both ends of the field, with either sign', () => {
  for (let step = 0n; step < 64n; step++) {
    for (const y of [step, 2n ** 255n - 1n - step]) {
      for (const raw of [encode(y), encode(y + 2n ** 255n)]) expect(ourVerdict(raw)).toBe(nobleVerdict(raw));
    }
  }
});

test('agrees with @noble/ed25519 on sparse numbers, whose quotients are huge or nearly whole', () => {
  for (let bit = 8n; bit < 255n; bit++) {
    for (let low = -4n; low <= 4n; low++) {
      const raw = encode(2n ** bit + low);
      expect(ourVerdict(raw), `2^${bit} + ${low}`).toBe(nobleVerdict(raw));
    }
  }
});

test('finds all eight points of small order', () => {
  // Multiplying by the order of the large subgroup leaves a point's small-order part.
  const found = new Map();
  for (let y = 2n; y < 200n && found.size < 8; y++) {
    if (nobleVerdict(encode(y)) !== 'usable') continue;
    const point = Point.fromBytes(encode(y));
    const small = point.multiply(ORDER - 1n).add(point);
    found.set(small.toHex(), keyProblem(small.toBytes()));
  }
  expect([...found.values()]).toEqual(Array(8).fill('small-order'));
});

test.each([
  ['wrong-length', new Uint8Array(31)],
  ['non-canonical', encode(P + 3n)],
  ['non-canonical', encode(2n ** 255n + 1n)],
  ['off-curve', encode(2n)],
])('names the problem %s', (problem, raw) => expect(keyProblem(raw)).toBe(problem));
