import { verify } from 'node:crypto';
import { AidError } from './aid-parser.js';
import { keyProblem } from './curve-point.js';
import { publicKeyObject } from './public-key.js';

/** What both endpoint proofs read of a response. Header names are in lower case. */
export interface ProofResponse {
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
}

/** Appendix D. */
export const PROOF_WINDOW = 300;

export const proofError = (why: string): AidError => new AidError('ERR_SECURITY', `The endpoint proof failed: ${why}.`);

export const headerOf = ({ headers }: Pick<ProofResponse, 'headers'>, name: string): string =>
  [headers[name] ?? []].flat().join(', ');

/** The URL that a proof asks for. A WebSocket endpoint answers over HTTPS, and no fragment is sent. */
export const proofTarget = (uri: string): string => uri.replace(/^wss:/, 'https:').replace(/#.*/s, '');

export function checkProofSignature(base: string, signature: Uint8Array, key: Buffer): void {
  // node:crypto accepts forged signatures under a key of small order.
  const problem = keyProblem(key);
  if (problem) throw proofError(`the record's key is no Ed25519 key (${problem})`);
  if (!verify(null, Buffer.from(base), publicKeyObject(key.toString('base64')), signature)) {
    throw proofError("the signature does not match the record's key");
  }
}
