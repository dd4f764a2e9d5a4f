import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { KEY, PK } from '../../conformance/suite/apertoid/scenario.js';
import { unpadded } from '../../conformance/suite/builders.js';
import { suite } from '../../conformance/suite/index.js';
import { signingInput } from '../../conformance/suite/signature/signing.js';

const CASES = suite();

/** The groups of ids that have the same key. */
function sharing(keyOf) {
  const groups = new Map();
  for (const each of CASES) groups.set(keyOf(each), [...(groups.get(keyOf(each)) ?? []), each.id]);
  return [...groups.values()].filter((ids) => ids.length > 1);
}

const idsWhere = (condition) => CASES.filter(condition).map(({ id }) => id);

test('there are at least 250 cases', () => {
  expect(CASES.length).toBeGreaterThanOrEqual(250);
});

test('each id is a DNS label of its own', () => {
  expect(sharing(({ id }) => id)).toEqual([]);
  expect(idsWhere(({ id }) => !/^[a-z][a-z0-9-]{0,61}[a-z0-9]$/.test(id))).toEqual([]);
});

test('each case has its own sentence, and a section', () => {
  expect(sharing(({ why }) => why)).toEqual([]);
  expect(idsWhere(({ why, section }) => !why.endsWith('.') || !section)).toEqual([]);
});

test('no two cases have the same records and input, apart from their domains', () => {
  const substance = ({ id, now, dns, https, steps }) =>
    JSON.stringify([now, dns, https, steps.map((step) => ({ ...step, expect: undefined }))])
      .replaceAll(`${id}.test`, 'domain')
      .replaceAll(`${id}.test`.toUpperCase(), 'DOMAIN');
  expect(sharing(substance)).toEqual([]);
  // A signature covers the domain, so it would hide a repeated request. These few differ only in how they were signed.
  expect(sharing((each) => substance(each).replaceAll(/sig=[\w+/]{86}/g, 'sig'))).toEqual([
    ['sig-valid', 'sig-no-final-newline', 'sig-crlf', 'sig-wrong-key'],
    ['sig-replay', 'sig-burn-bad-signature'],
  ]);
});

test("every name that is served or watched lies in the case's own domain", () => {
  const strays = CASES.flatMap(({ id, dns, https, steps }) => {
    const served = [dns, https, ...steps.flatMap((step) => [step.dns, step.https])].flatMap((data) =>
      Object.keys(data ?? {}),
    );
    const watched = steps
      .flatMap((step) => Object.values(step.expect))
      .flatMap(({ asks = [], neverAsks = [] }) => [...asks, ...neverAsks]);
    const hosts = [...served, ...watched].map((name) => name.split('/')[0]);
    return hosts.filter((host) => host !== host.toLowerCase() || !`.${host}`.endsWith(`.${id}.test`));
  });
  expect(strays).toEqual([]);
});

test('every step accepts some result in each profile', () => {
  const isOpen = (step) => ['draft-00', 'draft-02'].some((profile) => step.expect[profile].results.length === 0);
  expect(idsWhere(({ steps }) => steps.length === 0 || steps.some(isOpen))).toEqual([]);
});

test('the suite is plain JSON, and the same each time', () => {
  expect(JSON.parse(JSON.stringify(suite()))).toEqual(CASES);
});

test("the cases' signer reproduces the example in §3.3 of the signature draft", () => {
  const input = signingInput({
    d: 'example.com',
    s: 'leadhunter',
    t: 1711100000,
    n: 'a1b2c3d4e5f6',
    method: 'POST',
    target: '/mcp/tools/search',
    body: '{"query": "find leads in tech sector", "limit": 10}',
  });
  expect(PK).toBe('ZgUmBeB/kgMsrD8+qlFCfJ7KeRse6RSJnvlL4qQnyGE');
  expect(unpadded(KEY.sign(input))).toBe(
    'w2nU1SptFk15VYlB8WUC3fV3CT5URCYFOYoRrt3W0Fx+Fq81sykTOCgtcjU5mdFDTLgEkGXmjRfhaIAkj3unDQ',
  );
});

test('the coverage tables name only cases that exist', () => {
  const page = readFileSync(new URL('../../docs/conformance-coverage.md', import.meta.url), 'utf8');
  const lastCells = page.split('\n').map((line) => line.split('|').at(-2) ?? '');
  const named = [...lastCells.join(' ').matchAll(/`([^`]+)`/g)].map(([, id]) => id);
  expect(named.length).toBeGreaterThan(100);
  expect(named.filter((name) => !CASES.some(({ id }) => id === name))).toEqual([]);
});
