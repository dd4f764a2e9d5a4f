/** An API process for the tests: its arguments are the ports of DNS and Redis, and it prints its own. */
import { createServer } from 'node:http';
import { createClient } from 'redis';
import { RedisNonceStore, RequestVerifier, signatureMiddleware } from '../../../dist/resolver/signatures/index.js';

const [dns, redis] = process.argv.slice(2);
const client = await createClient({ url: `redis://127.0.0.1:${redis}` }).connect();
const nonces = new RedisNonceStore(client, { timeoutMs: 20_000 });
const verifier = new RequestVerifier({ dns: { servers: [`127.0.0.1:${dns}`] }, nonces });
const guard = signatureMiddleware(verifier, { trustProxy: ['127.0.0.1'] });
const server = createServer((request, response) =>
  guard(request, response, () => response.end(JSON.stringify(request.apertoid.verification))),
);
server.listen(0, '127.0.0.1', () => console.log(server.address().port));
