import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { signatureMiddleware, signRequest } from '../../../resolver/signatures/index.js';
import { tempFolder } from '../../support/folder.js';
import { testKey } from '../../support/inventory.js';
import { run } from '../../support/programs.js';
import { serveZones } from '../dns-bed.js';

export const KEY = testKey('apertoid-sig-example:leadhunter');
export const AGENT_URL = 'https://agents.example.com/bot';
export const PROXIED = { trustProxy: ['127.0.0.1'] };

export const agentLine = (selector, tags) => `${selector}._apertoid TXT "v=APERTOID1; url=${AGENT_URL}; ${tags}"\n`;
export const keyLine = (selector, key = KEY) => agentLine(selector, `k=ed25519; pk=${key.public}; exp=4000000000`);
export const zoneWith = (lines, policy = 'reject') => `_apertoid TXT "v=APERTOID1; p=${policy}"\n${lines}`;
export const serveAgent = () => serveZones({ 'example.com': zoneWith(keyLine('bot')) });

export const signed = (fields = {}) => {
  const request = { method: 'POST', target: '/', body: '', ...fields };
  const header = signRequest({ domain: 'example.com', selector: 'bot', privateKey: KEY.privateKey, ...request });
  return { ...request, header };
};

export async function listenOn(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return server.address().port;
}

/** A handler that answers with the admission and the body that it could still read. */
export function guarded(verifier, options = {}) {
  const guard = signatureMiddleware(verifier, options);
  return (request, response) =>
    guard(request, response, (error) => {
      if (error) return response.writeHead(500).end('{}');
      let body = '';
      request.on('data', (chunk) => (body += chunk));
      request.on('end', () => response.end(JSON.stringify({ ...request.apertoid.verification, body })));
    });
}

/** Sends as a proxy that has ended TLS would. */
export async function post(port, { target = '/', header, body, method = 'POST' }, more = {}) {
  const headers = { 'x-forwarded-proto': 'https', ...(header && { 'apertoid-signature': header }), ...more };
  const response = await fetch(`http://127.0.0.1:${port}${target}`, { method, headers, body: body || undefined });
  return { status: response.status, ...(await response.json()) };
}

export const serveHttp = (handler) => listenOn(createServer(handler));

/** Gives the origin, and options with which the real fetch trusts its certificate. */
export async function serveHttps(handler) {
  const cwd = tempFolder();
  const args =
    'req -x509 -newkey ed25519 -nodes -keyout key -out cert -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
  await run('openssl', args.split(' '), { cwd });
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(cwd, name)));
  const port = await listenOn(createTlsServer({ key, cert }, handler));
  // Node makes its dispatcher on first use, and does not export the class.
  await fetch('data:,');
  const Agent = globalThis[Symbol.for('undici.globalDispatcher.1')].constructor;
  return { origin: `https://127.0.0.1:${port}`, trust: { dispatcher: new Agent({ connect: { ca: cert } }) } };
}
