export { AidError, type AidErrorCode } from '../../protocol/aid-parser.js';
export { discover, Discoverer, type DiscovererOptions, type Discovery, type DiscoveryWarning } from './discoverer.js';
export type { DiscoveryMemory, RememberedKey } from './downgrade.js';
export { aidProofHandler, type AidProofOptions } from './proof-handler.js';
