import { beforeAll, expect, it } from 'vitest';
import { startCli } from '../support/cli.js';
import { HEAD } from '../support/inventory.js';
import { hiddenPrimary, PEERS, whenReady, ZONE } from './hidden-primary.js';
import { dig } from './peers.js';
import { describeWithPeers } from './with-peers.js';

// Enough agents that a difference is smaller than the zone.
const others = Array.from({ length: 40 }, (_, i) => `  other-${i}: { url: "https://example.com/${i}" }\n`).join('');
const inventory = (path) => `${HEAD}agents:
  bot: { url: "https://example.com/${path}", keys: managed }
${others}discovery:
  - { uri: "https://example.com/mcp", proto: mcp }
`;
const BOT = `bot.${ZONE}`;

const txt = ({ port }, name) => dig(port, '+short', '+norecurse', name, 'TXT');
const serves = (peer, name, text) => peer.waitFor(async () => (await txt(peer, name)).includes(text));

describeWithPeers(PEERS, 'Knot, NSD and BIND as secondaries', () => {
  let rig, primary, secondaries, knot, nsd, bind;
  beforeAll(async () => {
    rig = await hiddenPrimary({ 'a.yaml': inventory('first') }, 'catalog: catalog.invalid\n');
    primary = rig.startPrimary();
    await whenReady(primary);
    [knot, nsd, bind] = secondaries = await rig.startSecondaries();
  });

  it('load every zone, which nobody gets without the key', async () => {
    for (const name of [BOT, '_agent.example.com']) {
      const expected = await txt(rig, name);
      expect(expected).toMatch(/^"v=/);
      for (const peer of secondaries) await serves(peer, name, expected);
    }
    expect(await dig(rig.port, ZONE, 'AXFR')).toContain('Transfer failed');
    expect(await dig(rig.port, '-k', rig.keyFile, ZONE, 'AXFR')).toContain(BOT);
  });

  it('all come to be current in "status", although Knot and NSD answer no query for the catalog', async () => {
    await primary.waitFor(async () => {
      const { server } = JSON.parse((await startCli(['status', rig.inventory, '--json']).result).stdout);
      const current = server?.secondaries.flatMap(({ zones }) => zones.map((zone) => zone.current));
      return current?.length === 6 && current.every(Boolean);
    });
  });

  it('follow an edit by NOTIFY and IXFR', async () => {
    const marks = new Map([primary, ...secondaries].map((program) => [program, program.stderr.length]));
    const logged = (program) => program.stderr.slice(marks.get(program));
    rig.save('a.yaml', inventory('second'));
    for (const peer of secondaries) await serves(peer, BOT, '/second');

    await knot.waitFor(() => /notify, incoming[^]*IXFR, incoming.*finished/.test(logged(knot)));
    await nsd.waitFor(() => /notify for _apertoid/.test(logged(nsd)));
    // Two SOA records around the difference, two within it, one record deleted and one added.
    await bind.waitFor(() => /received notify[^]*Transfer completed: 1 messages, 6 records/.test(logged(bind)));
    const kinds = () => logged(primary).match(/(?<="kind":")[ai]xfr/g);
    await primary.waitFor(() => kinds().length >= 3);
    expect(new Set(kinds())).toEqual(new Set(['ixfr']));
  });

  it('Knot and BIND pick up a new domain from the catalog', async () => {
    rig.save('b.yaml', inventory('new').replace('domain: example.com', 'domain: example.org'));
    const name = 'bot._apertoid.example.org';
    for (const peer of [knot, bind]) {
      await serves(peer, name, '/new');
      expect(await txt(peer, name)).toBe(await txt(rig, name));
    }
  });

  it('all serve a revocation by the time that "revoke --wait" returns', async () => {
    knot.child.kill('SIGSTOP');
    const revoke = startCli(['revoke', BOT, rig.inventory, '--wait']);
    try {
      for (const peer of [nsd, bind]) await serves(peer, BOT, 'status=revoked');
      // A whole run of another command gives a wait that ends too early the time to do so.
      await startCli(['status', rig.inventory]).result;
      expect(revoke).toMatchObject({ ended: false });
    } finally {
      knot.child.kill('SIGCONT');
    }
    expect(await revoke.result).toMatchObject({ status: 0 });
    for (const peer of secondaries) expect(await txt(peer, BOT)).toContain('status=revoked');
  });
});
