// Certificates for local TLS (RFC 5280). Node reads X.509 but cannot write it.
import { generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { addressBytes } from '../dns/address-range.js';

const DAY_MS = 86_400_000;
const hex = (text: string): Buffer => Buffer.from(text, 'hex');

function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const size = body.length;
  if (size > 0xffff) throw new RangeError('The certificate would be larger than 64 KB.');
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

const sequence = (...parts: Buffer[]): Buffer => der(0x30, ...parts);
const oid = (digits: string): Buffer => der(0x06, hex(digits));
const TRUE = hex('0101ff');
const VERSION_3 = der(0xa0, hex('020102'));
const ECDSA_SHA256 = sequence(oid('2a8648ce3d040302'));
const extension = (id: string, value: Buffer): Buffer => sequence(oid(id), der(0x04, value));
const IS_CA = sequence(oid('551d13'), TRUE, der(0x04, sequence(TRUE)));
const SIGNS_CERTIFICATES = extension('551d0f', hex('03020204'));
const SERVES_TLS = extension('551d25', sequence(oid('2b06010505070301')));

const commonName = (text: string): Buffer => sequence(der(0x31, sequence(oid('550403'), der(0x0c, Buffer.from(text)))));
const altName = (host: string): Buffer =>
  isIP(host) ? der(0x87, Buffer.from(addressBytes(host))) : der(0x82, Buffer.from(host));

/** Section 4.1.2.5: years have two digits until 2050. */
function daysFromNow(days: number): Buffer {
  const text = new Date(Date.now() + days * DAY_MS).toISOString().replace(/[-:T]|\.\d+/g, '');
  return text < '2050' ? der(0x17, Buffer.from(text.slice(2))) : der(0x18, Buffer.from(text));
}

const newKeys = () =>
  generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    publicKeyEncoding: { type: 'spki', format: 'der' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });

/** A CA whose key stays in memory. All is PEM, and valid for a week. Hosts are ASCII names or addresses. */
export function throwawayCa(): { ca: string; issue: (hosts: string[]) => { key: string; cert: string } } {
  const root = newKeys();
  const rootId = randomBytes(8);
  const issuer = commonName(`agentzone throwaway CA ${rootId.toString('hex')}`);

  function certify(subject: Buffer, publicKey: Buffer, extensions: Buffer[]): string {
    const serial = der(0x02, hex('01'), randomBytes(15));
    const validity = sequence(daysFromNow(-1), daysFromNow(7));
    const extended = der(0xa3, sequence(...extensions));
    const body = sequence(VERSION_3, serial, ECDSA_SHA256, issuer, validity, subject, publicKey, extended);
    const signature = der(0x03, hex('00'), sign('sha256', body, root.privateKey));
    return new X509Certificate(sequence(body, ECDSA_SHA256, signature)).toString();
  }

  return {
    ca: certify(issuer, root.publicKey, [IS_CA, SIGNS_CERTIFICATES, extension('551d0e', der(0x04, rootId))]),
    issue(hosts) {
      const { publicKey, privateKey } = newKeys();
      const names = extension('551d11', sequence(...hosts.map(altName)));
      const authority = extension('551d23', sequence(der(0x80, rootId)));
      const cert = certify(commonName('agentzone throwaway server'), publicKey, [names, authority, SERVES_TLS]);
      return { key: privateKey, cert };
    },
  };
}
