import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { auditInventory } from '../../zone-tools/audit/audit.js';
import { compile, loadInventory } from '../../zone-tools/index.js';
import { cli, serve } from '../support/cli.js';
import { tempFolder } from '../support/folder.js';
import { dig, startNamed } from './peers.js';
import { startUnbound } from './unbound.js';
import { describeWithPeers } from './with-peers.js';

const NOW = 1_800_000_000;
const KEY = 'fBgyeeFGTzW3VIO9a9Vb24zkvo6ac7e/cQKz1NQYyyo';
const HEAD = '$TTL 3600\n@ SOA ns.example.net. a.example.net. 1 60 60 600 60\n@ NS ns.example.net.\n';
const txt = (selector, tags) => `${selector}._apertoid TXT "v=APERTOID1; ${tags}"\n`;
const keyed = (exp) => `url=https://v.test/; k=ed25519; pk=${KEY}; exp=${exp}`;

const INVENTORY = `domain: a.test
policy: reject
agents:
  bot: { url: https://a.test/bot }
discovery:
  - { uri: https://a.test/mcp, proto: mcp, versions: [aid1, aid2] }
  - { host: app, alias: a.test }
`;
const ZONE = `${HEAD}_apertoid TXT "v=APERTOID1; p=reject"
bot._apertoid 60 TXT "v=APERTOID1; ur" "l=https://a.test/bot"
bot._apertoid 60 TXT "a neighbour"
_agent 300 TXT "v=aid2;u=https://a.test/mcp;p=mcp"
_agent 300 TXT "v=aid1;u=https://a.test/mcp;p=mcp"
_agent.app 300 CNAME _AGENT
`;
const VENDOR = [
  HEAD,
  txt('good', keyed(NOW + 30 * 86_400)),
  txt('soon', keyed(NOW + 60)),
  txt('old', keyed(NOW - 1)),
  txt('gone', 'status=revoked'),
  txt('bad', 'url=http://v.test/'),
  txt('loop', 'include=loop._apertoid.vendor.test'),
  txt('two', 'include=good._apertoid.vendor.test'),
  txt('three', 'include=two._apertoid.vendor.test'),
].join('');

const at = (port) => [{ address: '127.0.0.1', port }];
async function findings(yaml, port, options = {}) {
  const compilation = compile(loadInventory(tempFolder({ 'a.yaml': yaml })), { now: NOW });
  const audit = await auditInventory(compilation, { servers: at(port), ...options });
  return audit.findings.map(({ severity, code, name }) => `${severity} ${code} ${name}`);
}
const UNSIGNED = 'warning dnssec-missing a.test';
const including = (target) => INVENTORY.replace('agents:', `agents:\n  crm: { include: ${target} }`);

describeWithPeers(['named', 'unbound', 'dig'], 'audit', () => {
  let named, unbound;
  beforeAll(async () => {
    named = await startNamed({ zones: { 'a.test': ZONE, 'vendor.test': VENDOR }, options: 'allow-transfer { any; };' });
    unbound = await startUnbound({ stubs: { 'a.test': named.port, 'vendor.test': named.port } });
  });
  afterAll(() => Promise.all([named?.stop(), unbound?.stop()]));

  it('sees no drift in another split, order, case or neighbour', async () => {
    expect(await findings(INVENTORY, named.port)).toEqual([UNSIGNED]);
  });

  it('sees no drift in a counted-down TTL, and says that it could not transfer', async () => {
    const cached = () => dig(unbound.port, '+noall', '+answer', '_apertoid.a.test', 'TXT');
    await expect.poll(cached, { timeout: 20_000, interval: 300 }).toMatch(/\s35\d\d\s/);
    expect(await findings(INVENTORY, unbound.port)).toEqual([UNSIGNED, 'unchecked removals-unchecked a.test']);
  });

  it.each([
    ['a.test/bot', 'a.test/new', 'error record-differs bot._apertoid.a.test'],
    ['agents:', 'agents:\n  new: { revoked: true }', 'error record-missing new._apertoid.a.test'],
    ['  bot: { url: https://a.test/bot }', '', 'error record-unexpected bot._apertoid.a.test'],
    ['  - { host: app, alias: a.test }', '', 'error record-unexpected _agent.app.a.test'],
    ['proto: mcp', 'proto: mcp, ttl: 600', 'warning ttl-differs _agent.a.test'],
  ])('finds the change of %j to %j', async (from, to, finding) => {
    expect(await findings(INVENTORY.replace(from, to), named.port)).toEqual([UNSIGNED, finding]);
  });

  it('fails an unsigned zone that should be signed', async () => {
    expect(await findings(`${INVENTORY}zone: { dnssec: true }`, named.port)).toEqual(['error dnssec-missing a.test']);
  });

  it.each([
    ['good', []],
    ['soon', ['warning include-expiring']],
    ['old', ['error include-expired']],
    ['gone', ['error include-revoked']],
    ['bad', ['error include-invalid']],
    ['none', ['error include-missing']],
    ['loop', ['error include-loop']],
    ['two', ['warning include-two-hops']],
    ['three', ['error include-too-deep']],
  ])("follows an include to the vendor's %s", async (selector, expected) => {
    const found = await findings(including(`${selector}._apertoid.vendor.test`), named.port, {
      resolvers: at(unbound.port),
    });
    expect(found.filter((line) => line.includes('include-'))).toEqual(expected.map((f) => `${f} crm._apertoid.a.test`));
    expect(found.includes('warning dnssec-missing vendor.test')).toBe(!['bad', 'none'].includes(selector));
  });

  it("accepts a delegated alias's copy, and leaves a vendor that the server does not hold unchecked", async () => {
    const folder = tempFolder({ 'a.yaml': including('good._apertoid.vendor.test') });
    const server = await serve(folder);
    onTestFinished(() => server.stop());
    const args = ['audit', folder, '--server', `127.0.0.1:${server.port}`];
    const { status, stdout } = await cli([...args, '--json']);
    expect(status).toBe(0);
    const codes = new Set(JSON.parse(stdout).findings.map(({ code }) => code));
    expect(codes).toEqual(new Set(['dnssec-missing', 'removals-unchecked', 'include-unchecked']));
    expect(await cli([...args, '--strict'])).toMatchObject({ status: 1, stdout: expect.stringContaining('--strict') });
  });
});

it('never takes silence for a missing record', async () => {
  const silent = createSocket('udp4').bind(0, '127.0.0.1');
  onTestFinished(() => void silent.close());
  await once(silent, 'listening');
  expect(await findings(INVENTORY, silent.address().port, { timeoutMs: 100 })).toEqual([
    'error no-answer _agent.a.test',
  ]);
});
