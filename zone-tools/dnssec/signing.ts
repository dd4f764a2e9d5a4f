import type { KeyObject } from 'node:crypto';

export interface SigningKey {
  /** The data of its DNSKEY record. */
  readonly dnskey: Buffer;
  readonly privateKey: KeyObject;
}

/** How a domain's zones are signed at one moment. */
export interface Signing {
  readonly denial: 'nsec3' | 'nsec';
  /** The longest life of a signature, in seconds. */
  readonly validity: number;
  /** Of the DNSKEY, CDS and CDNSKEY records. */
  readonly ttl: number;
  /** The data of every DNSKEY record. */
  readonly published: readonly Buffer[];
  /** Those of them that the parent's DS records should name. */
  readonly parent: readonly Buffer[];
  /** Each signs the DNSKEY, CDS and CDNSKEY records. */
  readonly ksks: readonly SigningKey[];
  /** Makes new signatures of all other records. */
  readonly zsk: SigningKey;
  /** When any of this next changes, or the keys next need a step; `Infinity` for never. */
  readonly until: number;
}
