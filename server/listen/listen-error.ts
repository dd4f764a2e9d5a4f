import { type Endpoint, formatEndpoint } from '../../dns/endpoint.js';

function explain({ address, port }: Endpoint, code: string | undefined): string | undefined {
  switch (code) {
    case 'EADDRINUSE':
      return port === 53
        ? 'the port is in use, often by systemd-resolved or dnsmasq. Stop that program, or choose another address or port'
        : 'the port is in use. Stop the program that holds it, or choose another port';
    case 'EACCES':
    case 'EPERM':
      return port < 1024
        ? 'ports below 1024 need privileges. Choose a higher port, or grant the CAP_NET_BIND_SERVICE capability'
        : 'the system does not allow it. Choose another port';
    case 'EADDRNOTAVAIL':
      return `${address} is not an address of this machine. Choose one that is, such as 127.0.0.1`;
    case 'EAFNOSUPPORT':
      return 'this machine has no IPv6. Choose an IPv4 address';
    default:
      return undefined;
  }
}

export class ListenError extends Error {
  override name = 'ListenError';
  /** The system's code, such as EADDRINUSE. */
  readonly code: string | undefined;

  constructor(
    readonly endpoint: Endpoint,
    cause: NodeJS.ErrnoException,
  ) {
    const reason = explain(endpoint, cause.code) ?? `${cause.message}. Check the address and the port`;
    super(`Cannot listen on ${formatEndpoint(endpoint)}: ${reason}.`, { cause });
    this.code = cause.code;
  }
}
