import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { urlMatches } from '../../protocol/url-match.js';
import { AgentVerifier, DnsClient } from '../../resolver/index.js';
import { cli } from '../support/cli.js';
import { testKey } from '../support/inventory.js';
import { serveZones } from './dns-bed.js';

const [one, two, three] = ['one', 'two', 'three'].map(testKey);
const URL = 'https://a.example.com/x';
const NOW = 1000;
const POLICY = '_apertoid TXT "v=APERTOID1; p=reject"\n';
const record = (selector, tags) => `${selector}._apertoid TXT "v=APERTOID1; ${tags}"\n`;
const link = (from, to) => record(from, `include=${to}._apertoid.example.com`);
const keyed = (key, exp = NOW, more = '') => `url=${URL}; k=ed25519; pk=${key.public}; exp=${exp}${more}`;
const chain = (hops) =>
  Array.from({ length: hops }, (_, n) => link(n ? `h${n}` : 'a', `h${n + 1}`)).join('') +
  record(`h${hops}`, keyed(one));

async function verify(lines, claim = {}, options = {}) {
  const { servers } = await serveZones({ 'example.com': lines });
  return new AgentVerifier({ dns: { servers }, now: () => NOW, ...options }).verify({
    domain: 'Example.com.',
    selector: 'A',
    ...claim,
  });
}

describe('results', () => {
  it.each([
    [
      'pass authorized',
      2,
      POLICY + record('a', keyed(one)) + 'a._apertoid TXT "v=spf1 -all"',
      { url: `${URL}/`, key: `${one.public}=` },
    ],
    ['none no_policy', 1, record('a', keyed(one))],
    [
      'revoked status_revoked',
      3,
      POLICY + link('a', 'b') + record('b', 'status=revoked; include=c._apertoid.example.com'),
    ],
    ['expired key_expired', 2, POLICY + record('a', keyed(one, NOW - 1))],
    ['url_mismatch url_differs', 2, POLICY + record('a', keyed(one)), { url: `${URL}y` }],
    ['key_mismatch key_differs', 2, POLICY + record('a', keyed(one)), { key: two.public }],
    ['permerror no_record', 2, POLICY],
    ['permerror multiple_records', 2, POLICY + record('a', keyed(one)) + record('a', keyed(two))],
    ['permerror missing_url', 3, POLICY + link('a', 'b') + record('b', 'type=ai')],
    ['permerror invalid_selector', 0, POLICY, { selector: 'a.b' }],
    ['permerror invalid_domain', 0, POLICY, { domain: 'a b' }],
    ['temperror dns_refused', 1, POLICY, { domain: 'example.org' }],
    ['temperror include_missing', 3, POLICY + link('a', 'b')],
    ['temperror include_loop', 3, POLICY + link('a', 'b') + link('b', 'A')],
    ['temperror include_loop', 3, `${POLICY}${link('a', 'b')}b._apertoid CNAME a._apertoid`],
    ['temperror include_depth', 3, POLICY + chain(2)],
    ['pass authorized', 4, POLICY + chain(2), {}, { profile: 'draft-02' }],
    ['pass authorized', 10, POLICY + chain(8), {}, { maxIncludes: 20 }],
    ['temperror lookup_limit', 10, POLICY + chain(9), {}, { maxIncludes: 20 }],
    ['temperror lookup_limit', 2, POLICY + chain(1), {}, { maxLookups: 2 }],
  ])('%s after %i lookups', async (expected, lookups, ...args) => {
    const { result, reason, trace } = await verify(...args);
    expect([`${result} ${reason}`, trace.length]).toEqual([expected, lookups]);
  });

  it('says where the other profile differs', async () => {
    const padded = POLICY + record('a', keyed({ public: `${one.public}=` }));
    expect((await verify(padded)).otherProfile).toEqual({
      profile: 'draft-02',
      result: 'permerror',
      reason: 'padded_base64',
    });
    expect((await verify(POLICY + chain(2))).otherProfile).toMatchObject({ result: null });
    expect((await verify(POLICY + chain(2), {}, { profile: 'draft-02' })).otherProfile).toMatchObject({
      reason: 'include_depth',
    });
    expect((await verify(POLICY + chain(1))).otherProfile).toBeUndefined();
  });
});

it('checks prev against the remembered key until that has expired', async () => {
  const { servers, replace } = await serveZones({ 'example.com': '' });
  let now = NOW;
  const verifier = new AgentVerifier({ dns: new DnsClient({ servers, cacheSize: 0 }), now: () => now });
  const reasonWith = async (key, signer, exp) => {
    replace({ 'example.com': POLICY + record('a', keyed(key, exp, `; prev=sig:${signer.prove(key)}`)) });
    return (await verifier.verify({ domain: 'example.com', selector: 'a' })).reason;
  };
  expect(await reasonWith(one, three, 2000)).toBe('authorized');
  expect(await reasonWith(two, one, 3000)).toBe('authorized');
  expect(await reasonWith(three, one, 4000)).toBe('continuity');
  expect(await reasonWith(three, one, 4000)).toBe('continuity');
  now = 3001;
  expect(await reasonWith(three, one, 4000)).toBe('authorized');
});

describe('URL matching', () => {
  it.each([
    ['HTTPS://A.example.com:443/x//?q#f', true],
    ['https://a.example.com/X', false],
    ['https://a.example.com/y/../x', false],
    ['https://a.example.com:8443/x', false],
    ['http://a.example.com/x', false],
    ['https://user@a.example.com/x', false],
    ['https://a.example.com\\@evil.example/x', false],
  ])('%s: %s', (actual, expected) => {
    expect(urlMatches(URL, actual)).toBe(expected);
  });

  it('never matches text that leads to another origin', () => {
    const piece = fc.constantFrom('a.example.com', 'evil.example', ...'@:/\\?#.x ', '443');
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 5 }), (pieces) => {
        const actual = `https://a.example.com${pieces.join('')}`;
        if (urlMatches('https://a.example.com', actual))
          expect(new globalThis.URL(actual).origin).toBe('https://a.example.com');
      }),
      { numRuns: 2000 },
    );
  });
});

it('draws the chain and marks the step that failed', async () => {
  const { servers } = await serveZones({ 'example.com': POLICY + link('a', 'b') + record('b', 'status=revoked') });
  const args = ['verify', 'example.com', 'a', '--server', `127.0.0.1:${servers[0].port}`];
  const { status, stdout } = await cli(args);
  expect([status, stdout.split('\n')[4]]).toEqual([1, '✗ └─ b._apertoid.example.com  <- status_revoked']);
  expect(JSON.parse((await cli([...args, '--json'])).stdout)).toMatchObject({
    result: 'revoked',
    policy: 'reject',
    reason: 'status_revoked',
    trace: { length: 3 },
  });
});
