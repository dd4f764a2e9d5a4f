import { decodeBase64 } from './base64.js';
import { keyProblem } from './curve-point.js';
import { KeyError } from './key-error.js';
import { decodeMultibase } from './multibase.js';

const hex = (digits: string) => Buffer.from(digits, 'hex');

/** What stands before the 32 bytes: SPKI (RFC 8410), the SSH wire form (RFC 8709), the multicodec `ed25519-pub`. */
const PREFIXES = [hex('302a300506032b6570032100'), Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x20'), hex('ed01')];

/** Object identifiers and SSH names, by which a key of another type is named in a message. */
const OTHER_TYPES: [name: string, mark: Buffer][] = [
  ['an X25519', hex('06032b656e')],
  ['an X448', hex('06032b656f')],
  ['an Ed448', hex('06032b6571')],
  ['an RSA', hex('06092a864886f70d0101')],
  ['an RSA', Buffer.from('ssh-rsa')],
  ['an ECDSA', hex('06072a8648ce3d0201')],
  ['an ECDSA', Buffer.from('ecdsa-sha2-')],
  ['a DSA', Buffer.from('ssh-dss')],
  ['a FIDO', Buffer.from('sk-ssh-ed25519')],
];

const MAX_KEY_TEXT = 16_384;
const PEM = /-----BEGIN ([A-Z0-9 ]+)-----([^-]*)-----END \1-----/;
const SSH2 = /^---- BEGIN SSH2 PUBLIC KEY ----(.*)---- END SSH2 PUBLIC KEY ----$/s;
const SSH_LINE = /(?:^|\s)(?:ssh|ecdsa|sk)-[\w@.-]+\s+(AAAA\S+)/;
const SSH_BODY = /(?:^|\s)(AAAA[A-Za-z0-9+/=\s]+)$/;
const HEX = /^(?:0x)?((?:[0-9a-f]{2}){24,})$/i;

function invalid(
  message: string,
  remedy = 'Paste the whole Ed25519 public key, as Base64, PEM, OpenSSH, JWK, multibase or hex.',
): KeyError {
  return new KeyError('invalid-key', message, remedy);
}

function otherType(name: string): KeyError {
  return invalid(
    `This is ${name} key, and the records take only Ed25519.`,
    'Make an Ed25519 key, for example with "openssl genpkey -algorithm ed25519", and give its public half.',
  );
}

/** The 32 bytes that trimmed text spells. Whether they are a point on the curve is for the caller to ask. */
export function decodeKey(text: string): Buffer {
  if (text === '') throw invalid('The key is empty.');
  if (text.length > MAX_KEY_TEXT) throw invalid(`The key is longer than ${MAX_KEY_TEXT} characters.`);
  if (text.startsWith('{')) return fromJwk(text);
  if (text.includes('BEGIN ')) return fromArmor(text);
  if (text.startsWith('did:key:')) return unwrap(decodeMultibase(text.slice('did:key:'.length).replace(/#.*/, '')));
  const sshBlob = SSH_LINE.exec(text)?.[1];
  if (sshBlob === undefined) return fromDigits(text.replace(/\s+/g, ''));
  if (text.split(/\sAAAA/).length > 2) throw severalKeys();
  return unwrap(decodeBase64(sshBlob));
}

function severalKeys(): KeyError {
  return invalid('The text holds more than one key.', 'Give each key its own entry.');
}

/** Line ends may have become spaces, as YAML folds them. */
function fromArmor(text: string): Buffer {
  if (text.split(/-\s?BEGIN /).length > 2) throw severalKeys();
  const [, label, pemBody] = PEM.exec(text) ?? [];
  if (label === 'RSA PUBLIC KEY') throw otherType('an RSA');
  if (label === 'CERTIFICATE') {
    throw invalid('This is a certificate, not a key.', 'Take the key out of it with "openssl x509 -pubkey -noout".');
  }
  // RFC 4716 puts headers before the body, which starts with the zeros of a length.
  const body = pemBody ?? SSH_BODY.exec(SSH2.exec(text)?.[1] ?? '')?.[1];
  if (body === undefined) throw invalid('The key has a BEGIN line, but no whole body and END line.');
  return unwrap(decodeBase64(body.replace(/\s+/g, '')));
}

function fromJwk(text: string): Buffer {
  let jwk: Record<string, unknown>;
  try {
    jwk = JSON.parse(text) as Record<string, unknown>;
  } catch {
    // The parser's own message quotes the text.
    throw invalid('The key starts like a JWK, but is not valid JSON.');
  }
  if ('keys' in jwk) throw invalid('This is a set of keys (JWKS).', 'Give one member of its "keys" list.');
  if (jwk.kty === 'RSA') throw otherType('an RSA');
  if (jwk.kty === 'EC') throw otherType('an ECDSA');
  if (jwk.crv === 'X25519' || jwk.crv === 'X448' || jwk.crv === 'Ed448') throw otherType(`an ${jwk.crv}`);
  if (jwk.kty !== 'OKP' || jwk.crv !== 'Ed25519' || typeof jwk.x !== 'string') {
    throw invalid('An Ed25519 JWK has "kty": "OKP", "crv": "Ed25519" and "x".');
  }
  return unwrap(decodeBase64(jwk.x));
}

function fromDigits(text: string): Buffer {
  const hexDigits = HEX.exec(text.replaceAll(':', ''))?.[1];
  if (hexDigits !== undefined) return unwrap(hex(hexDigits));
  // A whole SPKI has 59 digits. Cut to 43 it could pass for a raw key.
  if (/^MCow(?:BQYDK2V|\.\.\.|…|$)/.test(text) && text.length < 59) {
    throw invalid(
      'This is the cut-off start of an SPKI key, like the placeholders in the examples of the ApertoID draft.',
      "Give the agent's own public key, in full.",
    );
  }

  const base64 = decodeBase64(text);
  const base58 = decodeMultibase(text);
  if (base58 === undefined) return unwrap(base64);
  if (base64?.length !== 32) return unwrap(base58);
  // One Base64 key in 4,000 starts with `z` and has only base58 digits. Nearly all are too short as base58.
  if (base58.length !== 32 || keyProblem(base58)) return base64;
  if (keyProblem(base64)) return base58;
  throw invalid(
    'The key can be read as Base64 and as multibase, and these are different keys.',
    'If it is Base64, add "=" at its end. If it is multibase, put "did:key:" before it.',
  );
}

function unwrap(bytes: Buffer | undefined): Buffer {
  if (bytes === undefined) throw invalid('The key is in no known encoding, or is cut off or mistyped.');
  if (bytes.length === 32) return bytes;
  const head = bytes.subarray(0, -32);
  if (PREFIXES.some((prefix) => prefix.equals(head))) return bytes.subarray(-32);
  if (head.equals(hex('ec01'))) throw otherType('an X25519');
  const other = OTHER_TYPES.find(([, mark]) => bytes.subarray(0, 32).includes(mark));
  if (other) throw otherType(other[0]);
  if (bytes.length === 64) throw invalid('This has 64 bytes, like a signature or a private key. A public key has 32.');
  throw invalid(`The key has ${bytes.length} bytes, and an Ed25519 public key has 32.`);
}
