import { looksLikePrivateKey } from '../../../protocol/public-key.js';
import type { Report } from './report.js';
import type { Span } from './yaml-documents.js';

/** A PEM block with its body, the `d` of a JWK, or a word that is longer than a bare public key. */
const SUSPECT =
  /(-----BEGIN [A-Z\d ]{0,30}PRIVATE KEY-----[\s\w+/=\\]*|\bd\\?["']?: *\\?["']?[\w-]{43}(?![\w-]))|(?<![\w+/-])[\w+/-]{45}[\w+/=-]*/g;

export const isSecretField = (name: string): boolean => /^(?:priv|secret|seed$|sk$)/.test(name);

export function refusePrivateKey(report: Report, at: number): void {
  const remedy = 'Remove it and list only the public key. If the file was shared or committed, replace the key.';
  report.error(at, 'private-key', 'A private key does not belong in an inventory.', remedy);
}

/** Looks at the bare text, so that comments and broken YAML are covered too. */
export function findPrivateKeys({ text, base }: Span, report: Report): void {
  for (const { 0: word, 1: certain, index } of text.matchAll(SUSPECT)) {
    if (certain || looksLikePrivateKey(word)) refusePrivateKey(report, base + index);
  }
}
