import { gzipSync } from 'node:zlib';
import express from 'express';
import { expect, it } from 'vitest';
import { guardRequest, keepRawBody, RequestVerifier, signatureMiddleware } from '../../../resolver/signatures/index.js';
import { guarded, post, PROXIED, serveAgent, serveHttp, signed } from './rig.js';

const newVerifier = async (options = {}) =>
  new RequestVerifier({ dns: { servers: (await serveAgent()).servers }, ...options });
const JSON_TYPE = { 'content-type': 'application/json' };

it.each([0, 5, 2_000_000])('leaves a body of %i bytes readable', async (size) => {
  const port = await serveHttp(guarded(await newVerifier(), PROXIED));
  const { result, body } = await post(port, signed({ body: 'x'.repeat(size) }));
  expect([result, body.length]).toEqual(['pass', size]);
});

it('works in a mounted router, with a body parser before or after it', async () => {
  const guard = signatureMiddleware(await newVerifier(), PROXIED);
  const echo = (request, response) => response.json({ ...request.body, by: request.apertoid.identity.selector });
  const app = express()
    .use('/after', express.Router().use(guard, express.json(), echo))
    .use('/before', express.Router().use(express.json({ verify: keepRawBody }), guard, echo))
    .use('/lost', express.json(), guard, echo)
    .use((error, _request, response, next) => (error ? response.status(500).json({ error: error.message }) : next()));
  const port = await serveHttp(app);
  const body = '{ "a":  1 }';
  const passed = { status: 200, a: 1, by: 'bot' };
  for (const target of ['/after/x?q=%2f', '/before/x'])
    expect(await post(port, signed({ target, body }), JSON_TYPE)).toEqual(passed);
  const zipped = signed({ target: '/after', body: gzipSync(body) });
  expect(await post(port, zipped, { ...JSON_TYPE, 'content-encoding': 'gzip' })).toEqual(passed);
  expect((await post(port, signed({ target: '/lost', body }), JSON_TYPE)).error).toContain('keepRawBody');
});

it.each([
  [[], 'https'],
  [['127.0.0.2'], 'https'],
  [['127.0.0.0/8'], 'https, http'],
])('requires HTTPS, trusting %j and told %s', async (trustProxy, scheme) => {
  const port = await serveHttp(guarded(await newVerifier(), { trustProxy }));
  expect(await post(port, signed(), { 'x-forwarded-proto': scheme })).toMatchObject({
    status: 403,
    reason: 'https_required',
  });
});

it('lets unsigned requests through, unless an identity or a claimed domain forbids it', async () => {
  const verifier = await newVerifier();
  const open = await serveHttp(guarded(verifier, { ...PROXIED, claimedDomain: ({ headers }) => headers.claim }));
  const closed = await serveHttp(guarded(verifier, { ...PROXIED, requireIdentity: true }));
  const claim = { claim: 'Example.com' };
  expect(await post(open, { body: 'a' })).toEqual({ status: 200, body: 'a' });
  expect((await post(open, {}, claim)).status).toBe(403);
  expect((await post(open, signed({ domain: 'other.example.com' }), claim)).reason).toBe('claimed_domain_rejects');
  expect((await post(open, signed(), claim)).status).toBe(200);
  expect((await post(closed, {})).status).toBe(403);
  expect((await post(closed, signed({ domain: 'other.example.com' }))).status).toBe(403);
  expect((await post(closed, signed())).status).toBe(200);
});

it('guards a standard Request, and stops reading an endless body', async () => {
  const verifier = await newVerifier({ maxBodyBytes: 100 });
  const requestTo = (origin, body) => {
    const headers = { 'apertoid-signature': signed({ target: '/a?', body: 'text' }).header };
    return new Request(`${origin}/a?#b`, { method: 'POST', headers, body, duplex: 'half' });
  };
  const request = requestTo('https://127.0.0.1', 'text');
  expect((await guardRequest(verifier, request)).identity.selector).toBe('bot');
  expect(await request.text()).toBe('text');
  expect((await guardRequest(verifier, requestTo('http://127.0.0.1', 'text'))).response.status).toBe(403);
  const endless = new ReadableStream({ pull: (controller) => controller.enqueue(new Uint8Array(64)) });
  expect((await guardRequest(verifier, requestTo('https://127.0.0.1', endless))).response.status).toBe(413);
});

it('gives an error, and does not crash, when the stream is already set to give text', async () => {
  const handler = guarded(await newVerifier(), PROXIED);
  const port = await serveHttp((request, response) => handler(request.setEncoding('utf8'), response));
  expect(await post(port, signed({ body: 'text' }))).toEqual({ status: 500 });
});
