import { createHash, createPrivateKey, createPublicKey } from 'node:crypto';
import { proveContinuity } from '../../protocol/continuity.js';
import { checkInventory, compile, loadInventory } from '../../zone-tools/index.js';
import { tempFolder } from './folder.js';

export const DAY = 86_400;
export const at = (time) => Date.parse(time) / 1000;
export const NOW = at('2027-01-01T00:00:00Z');

export const ZONE = 'zone: { nameservers: [ns1.example.net] }\n';
export const HEAD = `domain: example.com\npolicy: reject\n${ZONE}`;

/** The same key pair for the same name. */
export function testKey(name) {
  const seed = createHash('sha256').update(name).digest();
  const der = Buffer.concat([Buffer.from('302e020100300506032b657004220420', 'hex'), seed]);
  const privateKey = createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
  const raw = Buffer.from(createPublicKey(privateKey).export({ format: 'jwk' }).x, 'base64url');
  const key = raw.toString('base64').slice(0, 43);
  return { privateKey, public: key, prove: (next) => proveContinuity(privateKey, next.public) };
}

/** Takes one file's text, or several files by name. */
export const inventoryFolder = (files) => tempFolder(typeof files === 'string' ? { 'a.yaml': files } : files);
export const inventoryOf = (files) => loadInventory(inventoryFolder(files));

/** Each as `file:line severity code`. */
export const problemsOf = (files, now = NOW) =>
  checkInventory(inventoryOf(files), { now }).map(
    ({ file, line, severity, code }) => `${file.split('/').at(-1)}:${line} ${severity} ${code}`,
  );

export const recordsOf = (files, now = NOW) =>
  compile(inventoryOf(files), { now }).records.map(({ name, ttl, type, text }) => `${name} ${ttl} ${type} ${text}`);
