import { looksLikePrivateKey } from '../../../protocol/public-key.js';
import type { Report } from './report.js';
import type { Span } from './yaml-documents.js';

export const isSecretField = (name: string): boolean => /^(?:priv|secret|seed$|sk$)/.test(name);

export function refusePrivateKey(report: Report, at: number): void {
  const remedy = 'Remove it and list only the public key. If the file was shared or committed, replace the key.';
  report.error(at, 'private-key', 'A private key does not belong in an inventory.', remedy);
}

/** Looks at the bare text, so that comments and broken YAML are covered too. */
export function findPrivateKeys({ text, base }: Span, report: Report): void {
  if (!looksLikePrivateKey(text)) return;
  // The members of a JWK may stand on lines of their own.
  const context = /\b(?:kty|crv)\b/.test(text) ? 'kty ' : '';
  const errors = report.errors;
  // A PEM block counts as one line.
  for (const { 0: line, index } of text.matchAll(/\S.*(?:(?<=PRIVATE KEY-----)[\s\w+/=]*-----END.*)?/g)) {
    if (!looksLikePrivateKey(context + line)) continue;
    const word = [...line.matchAll(/-+BEGIN .{0,50}|[\w+/-]{20}[\w+/-]*/g)].find(([text]) => looksLikePrivateKey(text));
    refusePrivateKey(report, base + index + (word?.index ?? 0));
  }
  if (context && report.errors === errors) refusePrivateKey(report, base);
}
