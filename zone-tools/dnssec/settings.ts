import { DAY, type Domain } from '../inventory/domain.js';
import type { DnssecSettings } from '../inventory/model.js';

/** Undefined if the inventory does not ask for signing. The defaults shrink with the validity, so that it alone can be set. */
export function dnssecOf({ settings }: Domain): DnssecSettings | undefined {
  const given = settings['zone.dnssec']?.value;
  if (!given) return undefined;
  const validity = given.validity ?? 7 * DAY;
  const share = (limit: number, parts: number): number => Math.min(limit, Math.max(1, Math.floor(validity / parts)));
  return {
    algorithm: given.algorithm ?? 'ecdsap256sha256',
    denial: given.denial ?? 'nsec3',
    validity,
    zskLifetime: given.zskLifetime ?? 90 * DAY,
    ttl: given.ttl ?? share(3600, 8),
    delay: given.delay ?? share(DAY, 7),
  };
}
