import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Admission, admit, type GuardOptions, REFUSAL_HEADERS, refusalBody, transportCheck } from './admission.js';
import { peekBody } from './node-body.js';
import type { RequestVerifier } from './request-verifier.js';

export type MiddlewareOptions = GuardOptions<IncomingMessage>;
export type VerifiedRequest = IncomingMessage & { apertoid: Admission };

const headerOf = ({ headers }: IncomingMessage, name: string): string | undefined => headers[name]?.toString();

/** For Express and `node:http`. It answers a refused request itself, and sets `request.apertoid` on every one. */
export function signatureMiddleware(verifier: RequestVerifier, options: MiddlewareOptions = {}) {
  const isSecure = transportCheck(options.trustProxy);
  return (
    request: IncomingMessage & { originalUrl?: string },
    response: ServerResponse,
    next: (error?: unknown) => void,
  ): void => {
    const { socket } = request;
    const admission = admit(verifier, options, request, {
      method: request.method ?? '',
      // A mounted router cuts its own path off `url`.
      target: request.originalUrl ?? request.url ?? '',
      header: headerOf(request, 'apertoid-signature'),
      secure: isSecure('encrypted' in socket, socket.remoteAddress, headerOf(request, 'x-forwarded-proto')),
      readBody: (limit) => peekBody(request, limit),
    });
    // Node drains only a request that nobody has begun to read.
    response.once('finish', () => request.resume());
    admission.then((apertoid) => {
      Object.assign(request, { apertoid });
      const { refusal } = apertoid;
      if (!refusal) next();
      else if (!response.headersSent) response.writeHead(refusal.status, REFUSAL_HEADERS).end(refusalBody(refusal));
    }, next);
  };
}
