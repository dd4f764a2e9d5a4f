import type { Endpoint } from '../../dns/endpoint.js';
import type { TsigKey } from '../../dns/tsig.js';

/** A server that gets NOTIFY, and may transfer every zone. */
export interface Secondary extends Endpoint {
  /** With a key, a transfer needs both the key and the address. */
  readonly key?: TsigKey;
  /** The addresses or CIDR ranges that it transfers from. By default its own address. */
  readonly from?: readonly string[];
  /** The local address that NOTIFY and SOA queries to it are sent from. */
  readonly source?: string;
}

/** Clients that may transfer, but get no NOTIFY. */
export interface TransferRule {
  /** An address or a CIDR range. */
  readonly from: string;
  readonly key?: TsigKey;
}

export interface SecondaryZoneStatus {
  readonly zone: string;
  /** The last serial that it reported. */
  readonly serial?: number;
  readonly current: boolean;
  /** Unix seconds. */
  readonly behindSince?: number;
  /** Why the last NOTIFY or SOA query failed. */
  readonly error?: string;
}

export interface SecondaryStatus extends Endpoint {
  readonly notifyFailures: number;
  readonly zones: readonly SecondaryZoneStatus[];
}
