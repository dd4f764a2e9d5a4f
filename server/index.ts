export type { Endpoint } from '../dns/endpoint.js';
export { Authority } from './answer/authority.js';
export type { Log } from './log.js';
export { type RunningServer, type ServerOptions, startServer } from './start.js';
