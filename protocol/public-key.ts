import { createPublicKey, type KeyObject } from 'node:crypto';
import { decodeBase64, encodeBase64 } from './base64.js';
import { keyProblem } from './curve-point.js';
import { decodeKey } from './key-encodings.js';
import { KeyError } from './key-error.js';
import { looksLikePrivateKey } from './private-key-shapes.js';

export { KeyError, keyProblem, looksLikePrivateKey };

/** Raw Base64 that cannot be multibase (`z`), a cut-off SPKI, or the start of a private key in DER (`M`). */
const PLAIN_KEY = /^[^zM][\w+/-]{42}=?$/;
const PUBLISHED_FORM = /^[A-LN-Za-y0-9+/][A-Za-z0-9+/]{41}[AEIMQUYcgkosw048]=?$/;
const scratch = Buffer.alloc(32);

/** Reads an Ed25519 public key in any usual encoding, and returns it as 43 characters of standard Base64. */
export function readPublicKey(text: string): string {
  // Nearly every key of a large inventory is written so, and needs no buffer of its own.
  if (PUBLISHED_FORM.test(text) && scratch.write(text, 'base64') && !keyProblem(scratch)) return text.slice(0, 43);
  const raw = (PLAIN_KEY.test(text) ? decodeBase64(text) : undefined) ?? decodePublic(text.trim());
  const problem = keyProblem(raw);
  if (problem === 'small-order') {
    throw new KeyError(
      'small-order-key',
      'The key is a point of small order, so anyone can sign for it.',
      "Make a new key pair for the agent, and give that pair's public key.",
    );
  }
  if (problem) {
    throw new KeyError(
      'invalid-key',
      `The key has 32 bytes, but they are not ${problem === 'off-curve' ? '' : 'the canonical form of '}an Ed25519 point.`,
      'Copy the public key again. Check that it is not the private seed or a key of another type.',
    );
  }
  return encodeBase64(raw);
}

function decodePublic(text: string): Buffer {
  if (looksLikePrivateKey(text)) {
    throw new KeyError(
      'private-key',
      'This is a private key.',
      'Remove it and give the public key instead. If it was ever committed or shared, make a new key pair.',
    );
  }
  return decodeKey(text);
}

/** A key that `readPublicKey` or a record parser returned, for `node:crypto`. JWK imports far faster than DER. */
export function publicKeyObject(key: string): KeyObject {
  const x = Buffer.from(key, 'base64').toString('base64url');
  return createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } });
}
