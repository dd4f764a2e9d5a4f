import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Type } from '../../dns/record.js';
import { ask, serialAt } from '../server/published.js';
import { PublisherRig } from '../server/publisher-rig.js';
import { DO, ofType, unverified } from '../server/signatures.js';
import { serve } from '../support/cli.js';
import { shiftedClock } from '../support/clock.js';
import { tempFolder } from '../support/folder.js';
import { DAY, inventoryFolder } from '../support/inventory.js';
import { hiddenPrimary, whenReady, ZONE } from './hidden-primary.js';
import { dig, freePort, run, startKnot } from './peers.js';
import { describeWithPeers } from './with-peers.js';

const VERIFIERS = ['ldns-verify-zone', 'dnssec-verify', 'kzonecheck'];

const agent = (name, path) => `  ${name}: { url: "https://example.com/${path}" }\n`;
const agents = (count) => Array.from({ length: count }, (_, n) => agent(`a${n}`, n)).join('');
const inventory = (zone, body) =>
  `domain: example.com\npolicy: reject\nzone: { nameservers: [ns1.example.net], ${zone} }\nagents:\n${body}`;

const OPEN = ['--config', join(tempFolder({ config: 'allow_transfer:\n  - from: 127.0.0.1\n' }), 'config')];

/** The records that dig printed, without the second SOA. */
const recordLines = (transfer) =>
  transfer
    .split('\n')
    .filter((line) => /^\S+\s+\d+\s+IN\s/.test(line))
    .slice(0, -1);

async function expectAccepted(origin, transfer) {
  const file = join(tempFolder({ zone: `${recordLines(transfer).join('\n')}\n` }), 'zone');
  const flags = [[], ['-o', origin], ['-o', origin, '--dnssec', 'on']];
  const results = await Promise.all(VERIFIERS.map((name, index) => run(name, [...flags[index], file])));
  for (const { status, stdout, stderr } of results) expect(status, stdout + stderr).toBe(0);
}

const BASE_LINES = [
  'a A 192.0.2.1',
  'a TXT x',
  'c.b.a TXT x',
  '*.y.z TXT x',
  'w.z CNAME a',
  'MiXed MX 10 MAIL.Example.NET.',
  'sub NS ns.example.net.',
  'ns.sub A 192.0.2.2',
  'd.e DNAME example.net.',
  `k.l NS ns.example.net.\nk.l DS 1 13 2 ${'ab'.repeat(32)}`,
];

describeWithPeers([...VERIFIERS, 'dig', 'tsig-keygen'], 'the transfer of a signed zone', () => {
  it.each([
    ['ecdsap256sha256', 'nsec3', 13],
    ['ecdsap256sha256', 'nsec', 13],
    ['ed25519', 'nsec3', 15],
    ['ed25519', 'nsec', 15],
  ])('verifies with %s and %s, at first and after 200 random edits', async (algorithm, denial, number) => {
    const zone = `mode: apex, base: base.zone, dnssec: { algorithm: ${algorithm}, denial: ${denial} }`;
    const base = new Set(BASE_LINES);
    const extra = new Map();
    const files = () => ({
      'a.yaml': inventory(zone, agents(3) + [...extra.values()].join('')),
      'base.zone': `$TTL 1h\n${[...base].join('\n')}\n`,
    });
    const rig = new PublisherRig(files(), Math.floor(Date.now() / 1000));
    async function verify() {
      const server = await serve(rig.folder, OPEN);
      const transfer = await dig(server.port, 'example.com', 'AXFR');
      // A version of the server's own could hide what the edits left behind.
      expect(await serialAt(server.port, 'example.com')).toBe(rig.serial('example.com'));
      await server.stop();
      expect(transfer).toMatch(new RegExp(`RRSIG\\s+${denial.toUpperCase()} ${number} `));
      await expectAccepted('example.com', transfer);
    }
    await verify();

    const edits = fc.sample(fc.tuple(fc.nat(3), fc.nat(BASE_LINES.length - 1)), { numRuns: 200, seed: number });
    for (const [index, [kind, n]] of edits.entries()) {
      const serial = rig.serial('example.com');
      if (kind < 2) void (base.delete(BASE_LINES[n]) || base.add(BASE_LINES[n]));
      else if (kind === 2 || !extra.delete(n)) extra.set(n, agent(`x${n}`, index));
      rig.edit(files());
      expect(rig.serial('example.com')).toBeGreaterThan(serial);
    }
    await verify();
  });

  it('carries 2,000 agents in full messages, each with its TSIG', async () => {
    const rig = await hiddenPrimary({ 'a.yaml': inventory('dnssec: true', agents(2000)) });
    const primary = rig.startPrimary();
    await whenReady(primary);
    const transfer = await dig(rig.port, '-k', rig.keyFile, ZONE, 'AXFR');
    await primary.stop();
    expect(transfer).not.toMatch(/Couldn't verify|WARNING|failed/);
    const [messages, bytes] = /messages (\d+), bytes (\d+)/.exec(transfer).slice(1).map(Number);
    expect(transfer.match(/\sANY\s+TSIG\s/g)).toHaveLength(messages);
    expect(messages).toBeGreaterThan(bytes / 65_535);
    expect(bytes / messages).toBeGreaterThan(12_000);
    expect(transfer.match(/\sIN\s+TXT\s/g)).toHaveLength(2001);
    await expectAccepted(ZONE, transfer);
  });

  it('never has one serial for two contents, through re-signing and kills', async () => {
    const clock = shiftedClock();
    const folder = inventoryFolder(inventory('dnssec: true', agents(300)));
    const versions = [];
    async function note({ port }) {
      const lines = recordLines(await dig(port, ZONE, 'AXFR'));
      const version = { serial: Number(lines[0].split(/\s+/)[6]), content: lines.sort().join('\n') };
      const last = versions.at(-1) ?? version;
      expect(version.serial).toBeGreaterThanOrEqual(last.serial);
      if (version.serial === last.serial) expect(version.content).toBe(last.content);
      versions.push(version);
      return version.serial;
    }
    for (const waits of [true, false, true, false]) {
      const server = await serve(folder, OPEN, { env: clock.env });
      const serial = await note(server);
      clock.shift(4 * DAY);
      if (waits) await server.waitFor(async () => (await serialAt(server.port, ZONE.slice(0, -1))) > serial);
      await note(server);
      await server.stop('SIGKILL');
    }
    expect(new Set(versions.map(({ serial }) => serial)).size).toBeGreaterThanOrEqual(4);
  });
});

describeWithPeers(['knotd', 'dig'], 'a signed zone that nobody edits', () => {
  it('keeps its secondary supplied with live signatures for 30 days', async () => {
    const [clock, port, apex] = [shiftedClock(), await freePort(), ZONE.slice(0, -1)];
    const folder = inventoryFolder(inventory('dnssec: true', agents(5)));
    const primary = await serve(folder, [...OPEN, '--secondary', `127.0.0.1:${port}`], { env: clock.env });
    const config = `
remote:
  - id: primary
    address: 127.0.0.1@${primary.port}
acl:
  - id: primary
    address: 127.0.0.1
    action: notify
zone:
  - domain: ${ZONE}
    master: primary
    acl: primary`;
    const knot = await startKnot({ port, config });
    async function areLive(time) {
      const names = [0, 1, 2, 3, 4, 'none'].map((n) => `a${n}.${apex}`);
      const keys = await ask(port, apex, Type.DNSKEY, DO);
      const replies = [keys, ...(await Promise.all(names.map((name) => ask(port, name, Type.TXT, DO))))];
      const dnskeys = ofType(keys.answer, Type.DNSKEY).map(({ data }) => data);
      const bad = replies.flatMap(({ answer, authority }) => unverified([...answer, ...authority], dnskeys, time));
      return dnskeys.length > 0 && bad.length === 0;
    }
    // Knot's own clock stands still, so it is NOTIFY that makes it ask.
    for (let day = 0; day < 30; day += 3) {
      await knot.waitFor(() => areLive(clock.now() + 3 * DAY));
      clock.shift(3 * DAY);
    }
    expect(knot.stderr.match(/notify, incoming/g).length).toBeGreaterThanOrEqual(4);
  });
});
