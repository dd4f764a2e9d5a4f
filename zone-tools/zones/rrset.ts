import type { NodeRecord } from '../../dns/record.js';

/**
 * Makes proper RRsets of one name's records (RFC 2181 §5): no record twice, and one TTL a type. The lowest TTL wins,
 * so that a neighbour from the base file never makes a revocation linger.
 */
export function tidyNode<R extends NodeRecord>(records: readonly R[]): readonly R[] {
  if (records.length < 2) return records;
  const ttls = new Map<number, number>();
  const unique = new Map<string, R>();
  for (const record of records) {
    ttls.set(record.type, Math.min(record.ttl, ttls.get(record.type) ?? Infinity));
    unique.set(`${record.type} ${record.data.toString('latin1')}`, record);
  }
  return [...unique.values()].map((record) => ({ ...record, ttl: ttls.get(record.type) ?? record.ttl }));
}
