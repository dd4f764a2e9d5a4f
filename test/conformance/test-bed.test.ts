import { afterAll, beforeAll, expect, it } from 'vitest';
import { type Query, startTestBed, type TestBed } from '../../conformance/index.js';
import { dig, run } from '../interop/peers.js';
import { describeWithPeers } from '../interop/with-peers.js';
import { smallCase } from './small-case.js';

describeWithPeers(['dig'], 'the test bed, asked by dig', () => {
  const dns = {
    'a.test': { txt: [['one', { hex: 'c3' }]], secure: true },
    'alias.a.test': { cname: 'a.test' },
    'loop.a.test': { cname: 'loop.a.test' },
    'empty.a.test': {},
    'big.a.test': { txt: [['x'.repeat(2000)]] },
    'cut.a.test': { txt: [['whole']], fault: 'truncate' },
    'silent.a.test': { fault: 'timeout' },
  } as const;
  const log: Query[] = [];
  let bed: TestBed;
  beforeAll(async () => {
    bed = await startTestBed([smallCase('a', {}, { dns })], { onQuery: (query) => log.push(query) });
  });
  afterAll(() => bed.close());

  it.each([
    ['A.tEst', /flags: qr rd ra ad;[^]*;A\.tEst\.[^]*"one" "\\195"/],
    ['alias.a.test', /flags: qr rd ra;[^]*CNAME\sa\.test\.[^]*"one"/],
    ['loop.a.test', /SERVFAIL/],
    ['empty.a.test', /NOERROR[^]*ANSWER: 0[^]*SOA/],
    ['other.a.test', /NXDOMAIN/],
    ['a.test.invalid', /REFUSED/],
    ['big.a.test', /ANSWER: 1[^]*\(TCP\)/],
    ['cut.a.test', /"whole"[^]*\(TCP\)/],
  ])('answers %s', async (name, pattern) => {
    expect(await dig(bed.dns.port, name, 'TXT')).toMatch(pattern);
  });

  it('logs a query that it leaves unanswered', async () => {
    const { status } = await run('dig', [
      '-r',
      '@127.0.0.1',
      '-p',
      bed.dns.port,
      '+time=1',
      '+tries=1',
      'silent.a.test',
    ]);
    expect(status).toBe(9);
    expect(log).toContainEqual({ via: 'udp', name: 'silent.a.test', type: 'A', outcome: 'timeout' });
  });
});
