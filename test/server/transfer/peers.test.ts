import { expect, it } from 'vitest';
import { run } from '../../interop/peers.js';
import { describeWithPeers } from '../../interop/with-peers.js';
import { agents, APEX, KEY, startPrimary } from './primary.js';

const COMPLAINT = /warning|couldn't verify|failed|error:/i;

async function ask(program, { port }, { name, algorithm, secret }, ...args) {
  const key = `${algorithm}:${name}:${secret.toString('base64')}`;
  const { stdout, stderr } = await run(program, ['@127.0.0.1', '-p', port, '-y', key, '+time=20', APEX, ...args]);
  return stdout + stderr;
}

describeWithPeers(['dig', 'kdig'], 'TSIG with dig and kdig', () => {
  it.each(['hmac-sha256', 'hmac-sha384', 'hmac-sha512'])('signs an SOA and 2,000 agents by %s', async (algorithm) => {
    const key = { ...KEY, algorithm };
    const allowTransfer = [{ from: '127.0.0.0/8', key }];
    const { endpoint, transfers } = await startPrimary(agents(2000, 'x'.repeat(60)), { allowTransfer });
    for (const program of ['dig', 'kdig']) {
      const [soa, zone] = [await ask(program, endpoint, key, 'SOA'), await ask(program, endpoint, key, 'AXFR')];
      expect(soa).toMatch(/IN\s+SOA\s+ns1[^]*TSIG.*NOERROR/);
      expect(new Set(zone.match(/^a\d+\._apertoid\.example\.com\.\s.*TXT/gm)).size).toBe(2000);
      expect(Number(/(?<=messages )\d+|\d+(?= messages)/.exec(zone))).toBeGreaterThan(2);
      expect(soa.replace(/.*recursion requested.*/, '') + zone).not.toMatch(COMPLAINT);
    }
    expect(transfers.counts).toEqual({ axfr: 2, ixfr: 0, refused: 0, failed: 0 });
  });

  it.each([
    ['BADKEY', { ...KEY, name: 'other.' }, 0],
    ['BADKEY', { ...KEY, algorithm: 'hmac-sha512' }, 0],
    ['BADSIG', { ...KEY, secret: Buffer.alloc(32, 8) }, 0],
    ['BADTIME', KEY, 3600],
  ])('answers %s, with no zone data', async (error, key, skew) => {
    const { endpoint, transfers } = await startPrimary(agents(2), { now: () => Date.now() / 1000 + skew });
    for (const type of ['SOA', 'AXFR']) {
      const output = await ask('dig', endpoint, key, type);
      expect(output).toContain(error);
      expect(output).not.toContain('ns1');
      // dig says this only of a BADTIME whose MAC holds.
      if (skew) expect(output).toContain('clocks are unsynchronized');
    }
    expect(transfers.counts).toMatchObject({ axfr: 0, refused: 1 });
  });
});
