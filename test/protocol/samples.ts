import { createPrivateKey, createPublicKey } from 'node:crypto';
import fc from 'fast-check';

export const SEEDED = { seed: 25519, numRuns: 300 };

/** The rollover of the ApertoID draft -02, section 10.2. */
export const OLD_KEY = 'fBgyeeFGTzW3VIO9a9Vb24zkvo6ac7e/cQKz1NQYyyo';
export const NEW_KEY = 'QV8LAsXQn7cwPMrfpSs/1CbTXO6uTPdq0y9IOUGpAIQ';
export const PROOF = 'bxX1qXatIGHLYDyXAZw6T2VIAWGBuwkNxGHyYJO+UPO2uWPI35gzIdsi9tg1xa6Y0lUW3PDcZJ9b6OYPMjEgDQ';
/** The neutral element, under which one signature fits every message. */
export const IDENTITY_KEY = `AQ${'A'.repeat(41)}`;

export const unpadded = (bytes) => Buffer.from(bytes).toString('base64').replace(/=+$/, '');
export const bytes = (length) => fc.uint8Array({ minLength: length, maxLength: length });

export function keyPair(seed) {
  const der = Buffer.concat([Buffer.from('302e020100300506032b657004220420', 'hex'), seed]);
  const privateKey = createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
  const publicKey = createPublicKey(privateKey);
  const raw = publicKey.export({ format: 'der', type: 'spki' }).subarray(-32);
  return { privateKey, publicKey, raw, key: unpadded(raw) };
}

export const keyPairs = bytes(32).map(keyPair);

/** What the call throws, or undefined. */
export function thrown(call) {
  try {
    call();
    return undefined;
  } catch (error) {
    return error;
  }
}

/** One of the valid texts with a stretch replaced, which gets further into a parser than noise does. */
export function damaged(texts) {
  const patch = fc.oneof(fc.string({ unit: 'binary', maxLength: 3 }), fc.string({ maxLength: 3 }));
  return fc.tuple(fc.constantFrom(...texts), fc.nat(), fc.nat(6), patch).map(([text, place, length, insert]) => {
    const at = place % (text.length + 1);
    return text.slice(0, at) + insert + text.slice(at + length);
  });
}

/** A property: on any of the inputs, `read` throws `type` or returns something that `check` accepts. */
export function assertTotal(inputs, read, type, check) {
  const property = fc.property(inputs, (input) => {
    let result;
    try {
      result = read(input);
    } catch (error) {
      if (error instanceof type) return;
      throw error;
    }
    check(result);
  });
  fc.assert(property, { ...SEEDED, numRuns: 3000 });
}
