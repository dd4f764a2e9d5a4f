import fc from 'fast-check';
import { expect, test } from 'vitest';
import { proveContinuity, readProof, verifyContinuity } from '../../protocol/continuity.js';
import { IDENTITY_KEY, NEW_KEY, OLD_KEY, PROOF, SEEDED, keyPairs, unpadded } from './samples.js';

test("the draft's proof holds for its two keys, in that order only", () => {
  expect(verifyContinuity(OLD_KEY, NEW_KEY, PROOF)).toBe(true);
  expect(verifyContinuity(NEW_KEY, OLD_KEY, PROOF)).toBe(false);
  expect(verifyContinuity(OLD_KEY, NEW_KEY, `c${PROOF.slice(1)}`)).toBe(false);
  expect(verifyContinuity(OLD_KEY, NEW_KEY, 'short')).toBe(false);
  expect(verifyContinuity('short', NEW_KEY, PROOF)).toBe(false);
});

test('the signature that fits every message under the identity point proves nothing', () => {
  const forged = unpadded(Buffer.concat([Buffer.from(IDENTITY_KEY, 'base64'), Buffer.alloc(32)]));
  expect(verifyContinuity(IDENTITY_KEY, NEW_KEY, forged)).toBe(false);
});

test.each([PROOF, `sig:${PROOF}`, ` ${PROOF}==\n`, PROOF.replace('+', '-'), PROOF.replace('35g', ' 35g')])(
  'reads %j',
  (text) => expect(readProof(text)).toBe(PROOF),
);

test.each(['', 'sig:', NEW_KEY, PROOF.slice(1), `${PROOF}=`, `${PROOF}AA`, PROOF.replace('+', '!')])(
  'does not read %j',
  (text) => expect(readProof(text)).toBeUndefined(),
);

test('a proof that we make reads back and verifies', () => {
  const property = fc.property(keyPairs, keyPairs, (old, next) => {
    const proof = proveContinuity(old.privateKey, next.key);
    expect(readProof(proof)).toBe(proof);
    expect(verifyContinuity(old.key, next.key, proof)).toBe(true);
  });
  fc.assert(property, { ...SEEDED, numRuns: 50 });
});
