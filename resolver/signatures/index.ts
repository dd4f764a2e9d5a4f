export type { Admission, GuardOptions, Refusal } from './admission.js';
export { guardRequest, type RequestGuardOptions } from './fetch-guard.js';
export { type MiddlewareOptions, signatureMiddleware, type VerifiedRequest } from './middleware.js';
export { keepRawBody } from './node-body.js';
export { MemoryNonceStore, type NonceStore } from './nonce-store.js';
export { RedisNonceStore, type RedisNonceOptions } from './redis-nonce-store.js';
export {
  type AgentIdentity,
  type RequestResult,
  type RequestVerification,
  RequestVerifier,
  type RequestVerifierOptions,
  type SignedRequest,
} from './request-verifier.js';
export { type RequestToSign, SigningError, signRequest } from './sign-request.js';
export { signingFetch, type SigningFetchOptions } from './signing-fetch.js';
