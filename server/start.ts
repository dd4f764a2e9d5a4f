import { type Endpoint, formatEndpoint } from '../dns/endpoint.js';
import { reasonOf } from '../zone-tools/failure.js';
import { Authority } from './answer/authority.js';
import { isWildcard, listen, type Listeners } from './listen/listeners.js';
import { type InventoryOptions, LiveZones } from './live-zones.js';
import { silentLog } from './log.js';

export interface ServerOptions extends InventoryOptions {
  /** By default 127.0.0.1:5300. */
  readonly listen?: readonly Endpoint[];
}

export interface RunningServer {
  /** With the port that the system chose in place of port 0. */
  readonly endpoints: Endpoint[];
  /** A name that has a TXT record. */
  readonly sampleName: string;
  /** Resolves once the files' present content is served, or its errors are logged. */
  reload(): Promise<void>;
  close(): Promise<void>;
  /** Resolves after `close`, and rejects if a fault stopped the server. */
  readonly closed: Promise<void>;
}

const WILDCARD_WARNING =
  'on a host with several addresses, UDP replies may come from another address than the one asked: list each address';

/** Resolves once the inventory is published and queries are answered. */
export async function startServer(options: ServerOptions): Promise<RunningServer> {
  const { listen: endpoints = [{ address: '127.0.0.1', port: 5300 }], log = silentLog } = options;
  // A port that cannot be had is reported before any work is done. It opens for good only when there are answers.
  await (await listen(endpoints, new Authority())).close();

  const zones = new LiveZones(options);
  let listeners: Listeners;
  let sampleName: string;
  try {
    sampleName = await zones.publisher.ready;
    listeners = await listen(endpoints, zones.authority, {
      onError: (error) => log.warn({ reason: reasonOf(error) }, 'socket error'),
    });
  } catch (error) {
    await zones.close();
    throw error;
  }
  for (const endpoint of listeners.endpoints) {
    log.info(endpoint, `listening on ${formatEndpoint(endpoint)}`);
    if (isWildcard(endpoint)) log.warn({ address: endpoint.address }, WILDCARD_WARNING);
  }

  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => (closing ??= listeners.close().then(() => zones.close()));
  const closed = zones.publisher.ended.finally(close);
  closed.catch((error: unknown) => log.error({ reason: reasonOf(error) }, 'the server stopped on a fault'));
  return { endpoints: listeners.endpoints, sampleName, reload: () => zones.publisher.reload(), close, closed };
}
