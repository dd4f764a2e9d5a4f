import type { Endpoint } from '../../dns/endpoint.js';
import { keyToName } from '../../dns/name.js';
import type { LiveZones } from '../live-zones.js';
import type { Health } from '../publish/health.js';
import type { SecondaryStatus } from '../transfer/peers.js';

export interface ServerStatus extends Health {
  readonly listen: readonly Endpoint[];
  /** The catalog zone has no domain. */
  readonly zones: readonly { readonly name: string; readonly domain?: string; readonly serial: number }[];
  readonly secondaries: readonly SecondaryStatus[];
}

interface Parts {
  readonly zones: Pick<LiveZones, 'snapshot' | 'health'>;
  readonly secondaries: readonly SecondaryStatus[];
  readonly endpoints: readonly Endpoint[];
}

export const serverStatus = ({ zones, secondaries, endpoints }: Parts): ServerStatus => ({
  listen: endpoints,
  zones: [...zones.snapshot.zones].map(([apex, { zone }]) => ({
    name: keyToName(apex),
    domain: zone.domain || undefined,
    serial: zone.serial,
  })),
  secondaries,
  ...zones.health,
});
