import { expect, it } from 'vitest';
import { MemoryNonceStore, RequestVerifier } from '../../../resolver/signatures/index.js';
import { DnsClient } from '../../../dns/client.js';
import { testKey } from '../../support/inventory.js';
import { serveZones } from '../dns-bed.js';
import {
  AGENT_URL,
  agentLine,
  guarded,
  KEY,
  keyLine,
  post,
  PROXIED,
  serveAgent,
  serveHttp,
  signed,
  zoneWith,
} from './rig.js';

it("matches the draft's example", async () => {
  const body = '{"query": "find leads in tech sector", "limit": 10}';
  const request = signed({
    selector: 'leadhunter',
    timestamp: 1711100000,
    nonce: 'a1b2c3d4e5f6',
    target: '/mcp/tools/search',
    body,
  });
  expect(request.header).toBe(
    'd=example.com; s=leadhunter; t=1711100000; n=a1b2c3d4e5f6; sig=w2nU1SptFk15VYlB8WUC3fV3CT5URCYFOYoRrt3W0Fx+Fq81sykTOCgtcjU5mdFDTLgEkGXmjRfhaIAkj3unDQ',
  );
  const { servers } = await serveZones({ 'example.com': zoneWith(keyLine('leadhunter')) });
  const { identity } = await new RequestVerifier({ dns: { servers }, now: () => 1711100000 }).verify(request);
  expect(identity.publicKey).toBe('ZgUmBeB/kgMsrD8+qlFCfJ7KeRse6RSJnvlL4qQnyGE');
});

it('reaches every result over HTTP and DNS', async () => {
  const lines =
    keyLine('bot') +
    agentLine('gone', 'status=revoked') +
    agentLine('bare', 'type=ai') +
    agentLine('old', `pk=${KEY.public}; exp=1`);
  const others = { 'warn.test': zoneWith(keyLine('bot'), 'warn'), 'silent.test': '' };
  const bed = await serveZones({ 'example.com': zoneWith(lines), ...others });
  let elapsed = 0;
  const dns = { servers: bed.servers, now: () => elapsed };
  const verifier = new RequestVerifier({ dns, profile: 'draft-02', maxBodyBytes: 10 });
  const port = await serveHttp(guarded(verifier, { ...PROXIED, agentUrl: ({ headers }) => headers.agent }));
  const outcome = async (request, headers?) => {
    const { status, result, reason, identity } = await post(port, request, headers);
    return `${status} ${result} ${reason}${identity ? ' identified' : ''}`;
  };
  const good = signed({ body: '0123456789' });
  const rows = [
    [{ ...good, body: 'other' }, '403 sig_invalid signature_differs'],
    [{ ...good, target: '/?a' }, '403 sig_invalid signature_differs'],
    [{ ...good, method: 'PUT' }, '403 sig_invalid signature_differs'],
    // The three bad signatures have not burned the nonce.
    [good, '200 pass authorized identified'],
    [good, '403 nonce_reused nonce_seen'],
    [
      { ...good, header: good.header.replace('example', 'EXAMPLE').replace('bot', 'Bot') },
      '403 nonce_reused nonce_seen',
    ],
    [{ header: 'd=example.com' }, '400 malformed header_syntax'],
    [signed({ timestamp: 1 }), '403 timestamp_invalid too_old'],
    [signed({ timestamp: 2 ** 40 }), '403 timestamp_invalid in_future'],
    [signed({ body: 'x'.repeat(500_000) }), '413 body_too_large body_too_large'],
    [signed({ selector: 'gone' }), '403 revoked status_revoked'],
    [signed({ selector: 'old' }), '403 expired key_expired'],
    [signed({ selector: 'bare' }), '403 permerror no_key'],
    [signed({ selector: 'bare' }), '200 pass url_only', { agent: AGENT_URL }],
    [signed(), '403 url_mismatch url_differs', { agent: `${AGENT_URL}2` }],
    [signed({ domain: 'silent.test' }), '200 none no_policy'],
    [signed({ domain: 'unserved.test' }), '503 temperror dns_refused'],
    [{ ...signed({ domain: 'warn.test' }), body: 'x' }, '200 sig_invalid signature_differs'],
  ];
  for (const [request, expected, headers] of rows) expect(await outcome(request, headers)).toBe(expected);
  const next = testKey('next');
  bed.replace({
    'example.com': zoneWith(
      agentLine('bot', `pk=${next.public}; exp=4000000000; prev=sig:${next.prove(next).replace('sig:', '')}`),
    ),
  });
  elapsed = 61;
  expect(await outcome(signed({ privateKey: next.privateKey }))).toBe('403 key_mismatch continuity');
});

it('says where the other profile differs', async () => {
  const verifier = new RequestVerifier({ dns: { servers: (await serveAgent()).servers } });
  const padded = signed();
  padded.header += '==';
  for (const [request, result, other] of [
    [signed(), 'pass', undefined],
    [padded, 'pass', 'malformed'],
    [signed({ nonce: 'a' }), 'pass', 'malformed'],
    [signed({ nonce: 'a'.repeat(17) }), 'malformed', null],
    [signed({ body: Buffer.alloc(10 * 2 ** 20 + 1) }), 'permerror', 'body_too_large'],
  ]) {
    const verification = await verifier.verify(request);
    expect([verification.result, verification.otherProfile?.result]).toEqual([result, other]);
  }
});

it('refuses a replay in the last second of the window, and after a lookup that outlasts it', async () => {
  const client = new DnsClient({ servers: (await serveAgent()).servers });
  let [now, lookupTakes] = [1000, 0];
  const dns = { lookupTxt: (name) => ((now += lookupTakes), client.lookupTxt(name)) };
  const verifier = new RequestVerifier({ dns, now: () => now });
  const request = signed({ timestamp: 1000 });
  expect((await verifier.verify(request)).result).toBe('pass');
  now = 1300.9;
  expect((await verifier.verify(request)).result).toBe('nonce_reused');
  lookupTakes = 1;
  expect(await verifier.verify(request)).toMatchObject({ result: 'timestamp_invalid', identity: undefined });
});

it('fails closed when the store is full, even under a lenient policy', async () => {
  const { servers } = await serveZones({ 'example.com': zoneWith(keyLine('bot'), 'none') });
  const verifier = new RequestVerifier({ dns: { servers }, nonces: new MemoryNonceStore({ capacity: 1 }) });
  const port = await serveHttp(guarded(verifier, PROXIED));
  expect((await post(port, signed())).status).toBe(200);
  expect(await post(port, signed())).toEqual({ status: 503, result: 'temperror', reason: 'nonce_store_full' });
});
