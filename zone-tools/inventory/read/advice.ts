/** Warnings where the drafts say SHOULD, or where we publish something other than what was typed. */
import type { Report } from './report.js';

export function adviseAgentTtl(report: Report, at: number, ttl: number | undefined): void {
  if (ttl === undefined || ttl <= 3600) return;
  const message = `With a TTL of ${ttl} seconds, a revoked agent can pass for more than an hour.`;
  report.warn(at, 'ttl-range', message, 'Use 1h or less.');
}

export function adviseDiscoveryTtl(report: Report, at: number, ttl: number | undefined): void {
  if (ttl === undefined || (ttl >= 300 && ttl <= 900)) return;
  report.warn(at, 'ttl-range', `A TTL of ${ttl} seconds is outside the range that AID advises.`, 'Use 5m to 15m.');
}

export function adviseSemicolon(report: Report, at: number): void {
  const message = 'A ";" would end the field in the record, so it is published as %3B.';
  report.warn(at, 'escaped-semicolon', message, 'Write %3B, and check that the server takes it.');
}
