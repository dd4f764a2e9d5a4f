import { parse, performPKAHandshake } from '@agentcommunity/aid';
import { afterEach, expect, test, vi } from 'vitest';
import { proofHeaders } from '../../conformance/bed/proof.js';
import { KEY, keyed, proving } from '../../conformance/suite/aid/outline.js';

afterEach(() => vi.unstubAllGlobals());

/** The official client's handshake, answered in this process. */
function handshake(flaw) {
  const { uri, pka, kid } = parse(keyed('aid1', KEY, 'g1', 'https://127.0.0.1:8443/mcp'));
  const fetch = vi.fn((url, init) => {
    const request = { method: 'GET', url: String(url), headers: Object.fromEntries(new Headers(init.headers)) };
    const headers = proofHeaders(proving('aid1', flaw).proof, request, 200, Date.now() / 1000);
    return Promise.resolve(new Response('', { headers }));
  });
  vi.stubGlobal('fetch', fetch);
  return performPKAHandshake(uri, pka, kid);
}

test("the official client accepts the test bed's aid1 proof", async () => {
  await expect(handshake(undefined)).resolves.toBeUndefined();
});

test.each([
  'unsigned',
  'wrong-key',
  'wrong-keyid',
  'wrong-alg',
  'wrong-challenge',
  'stale',
  'future',
  'missing-component',
])('the official client refuses an aid1 proof that is %s', async (flaw) => {
  await expect(handshake(flaw)).rejects.toMatchObject({ errorCode: 'ERR_SECURITY' });
});
