import { generateKeyPairSync } from 'node:crypto';
import { base58 } from '@scure/base';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  KeyError,
  keyProblem,
  looksLikePrivateKey,
  publicKeyObject,
  readPublicKey,
} from '../../protocol/public-key.js';
import { IDENTITY_KEY, PROOF, SEEDED, assertTotal, damaged, keyPair, keyPairs, thrown, unpadded } from './samples.js';

const multibase = (prefix, raw) => `z${base58.encode(Buffer.concat([Buffer.from(prefix, 'hex'), raw]))}`;
const pem = (key) => key.export({ format: 'pem', type: key.type === 'public' ? 'spki' : 'pkcs8' });
const der = (key, type) => key.export({ format: 'der', type }).toString('base64');
const jwk = (key) => JSON.stringify(key.export({ format: 'jwk' }));

function spellings({ raw, key, publicKey }) {
  const ssh = Buffer.concat([Buffer.from('0000000b7373682d6564323535313900000020', 'hex'), raw]).toString('base64');
  const ssh2 = `---- BEGIN SSH2 PUBLIC KEY ----\nComment: "256-bit ED25519, a@b"\n${ssh.slice(0, 64)}\n${ssh.slice(64)}\n---- END SSH2 PUBLIC KEY ----\n`;
  return [
    key,
    ` ${key}=\r\n`,
    raw.toString('base64url'),
    der(publicKey, 'spki'),
    pem(publicKey),
    pem(publicKey).replaceAll('\n', '\r\n'),
    pem(publicKey).replaceAll('\n', ' '),
    ssh,
    `ssh-ed25519 ${ssh}`,
    `ssh-ed25519 ${ssh} agent key@host\n`,
    ssh2,
    ssh2.replaceAll('\n', ' '),
    jwk(publicKey),
    multibase('', raw),
    multibase('ed01', raw),
    `did:key:${multibase('ed01', raw)}`,
    raw.toString('hex'),
    `0x${raw.toString('hex').toUpperCase()}`,
    raw.toString('hex').replace(/..(?!$)/g, '$&:'),
  ];
}

const seed = Buffer.alloc(32, 7);
const pair = keyPair(seed);
const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const x25519 = generateKeyPairSync('x25519');

test('every spelling gives the same key', () => {
  const property = fc.property(keyPairs, (sample) => {
    for (const text of spellings(sample)) {
      expect(readPublicKey(text), text).toBe(sample.key);
      expect(looksLikePrivateKey(text), text).toBe(false);
    }
    expect(publicKeyObject(sample.key).equals(sample.publicKey)).toBe(true);
  });
  fc.assert(property, SEEDED);
});

test.each([
  ['PEM', pem(pair.privateKey)],
  ['folded PEM', pem(pair.privateKey).replaceAll('\n', ' ')],
  ['a private key after its public key', pem(pair.publicKey) + pem(pair.privateKey)],
  ['PKCS#8', der(pair.privateKey, 'pkcs8')],
  ['PKCS#8 cut to the length of a key', der(pair.privateKey, 'pkcs8').slice(0, 43)],
  ['PKCS#8 in hex', pair.privateKey.export({ format: 'der', type: 'pkcs8' }).toString('hex')],
  ['RSA PKCS#8', der(rsa.privateKey, 'pkcs8')],
  ['RSA PKCS#1', der(rsa.privateKey, 'pkcs1')],
  ['ECDSA PKCS#8', der(ec.privateKey, 'pkcs8')],
  ['SEC 1', der(ec.privateKey, 'sec1')],
  ['the body of an OpenSSH key', Buffer.from('openssh-key-v1\0\0\0\0\x04none').toString('base64')],
  ['JWK', jwk(pair.privateKey)],
  ['multicodec', multibase('8026', seed)],
  ['multicodec with the public half', multibase('8026', Buffer.concat([seed, pair.raw]))],
])('refuses a private key and does not echo it: %s', (_, text) => {
  const error = thrown(() => readPublicKey(text));
  expect(error.code).toBe('private-key');
  expect(error.message + error.remedy).not.toMatch(/[\w+/-]{16}/);
});

test.each([
  ['empty', ' '],
  ['RSA', pem(rsa.publicKey)],
  ['RSA', rsa.publicKey.export({ format: 'pem', type: 'pkcs1' })],
  ['RSA', jwk(rsa.publicKey)],
  ['RSA', `ssh-rsa ${Buffer.from('\0\0\0\x07ssh-rsa'.padEnd(90, 'x')).toString('base64')}`],
  ['ECDSA', pem(ec.publicKey)],
  ['X25519', der(x25519.publicKey, 'spki')],
  ['X25519', jwk(x25519.publicKey)],
  ['X25519', multibase('ec01', pair.raw)],
  ['placeholder', 'MCowBQYDK2VwAyEAexamplekeybase64here'],
  ['placeholder', 'MCow...'],
  ['placeholder', der(pair.publicKey, 'spki').slice(0, 43)],
  ['31 bytes', 'z7rW8rTq8o4mM6vVf7w1k3m4uQn9p2YxCAbcDeFgHiJ'],
  ['64 bytes', PROOF],
  ['mistyped', `${pair.key.slice(0, 42)}B`],
  ['not an Ed25519 point', `Ag${'A'.repeat(41)}`],
  ['more than one', pem(pair.publicKey).repeat(2)],
  ['more than one', `ssh-ed25519 ${spellings(pair)[7]}\n`.repeat(2)],
  ['END line', pem(pair.publicKey).slice(0, 90)],
  ['JSON', '{"kty":'],
  ['JWKS', `{"keys":[${jwk(pair.publicKey)}]}`],
  ['longer than', 'A'.repeat(1e6)],
])('names the cause: %s (%#)', (cause, text) => {
  expect(thrown(() => readPublicKey(text))).toMatchObject({
    code: 'invalid-key',
    message: expect.stringContaining(cause),
  });
});

test('refuses a key of small order', () => {
  expect(thrown(() => readPublicKey(IDENTITY_KEY)).code).toBe('small-order-key');
});

/** Texts that are both canonical Base64 and base58, with each reading's key if that is a usable one. */
function twoFaced(start) {
  const usable = (raw) => (keyProblem(raw) ? undefined : unpadded(raw));
  return [...'abcdefghijkmnopqrstuvwxyzABCDEFGHJKLMN'].map((digit) => {
    const text = `${start.padEnd(41, 'x')}${digit}A`;
    return { text, as64: usable(Buffer.from(text, 'base64')), as58: usable(base58.decode(text.slice(1))) };
  });
}

test('a Base64 key may start with z and hold only base58 digits', () => {
  const { text, as64 } = twoFaced('z7').find((sample) => sample.as64);
  expect(readPublicKey(text)).toBe(as64);
});

test('a multibase key may have the length of a Base64 one', () => {
  const { text, as58 } = twoFaced('z1z').find((sample) => sample.as58 && !sample.as64);
  expect(readPublicKey(text)).toBe(as58);
});

test('text that is a key both ways is refused, and both remedies work', () => {
  const { text, as58, as64 } = twoFaced('z1z').find((sample) => sample.as58 && sample.as64);
  expect(() => readPublicKey(text)).toThrow(/Base64 and as multibase/);
  expect(readPublicKey(`${text}=`)).toBe(as64);
  expect(readPublicKey(`did:key:${text}`)).toBe(as58);
});

test('damaged text gives a usable key or a KeyError', () => {
  assertTotal(damaged(spellings(pair)), readPublicKey, KeyError, (key) => expect(readPublicKey(key)).toBe(key));
});
