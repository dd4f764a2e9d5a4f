import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { Authority } from '../../server/answer/authority.js';
import { listen } from '../../server/listen/listeners.js';
import { ZONES } from '../server/example-zones.js';
import { findProgram } from '../support/programs.js';
import { describeWithPeers } from './with-peers.js';

const answered = { status: 'NOERROR', flags: 'qr aa', answers: 1 };
const badVersion = { status: 'BADVERS', flags: 'qr', answers: 0 };
const edns = 'version: 0, flags:; udp: 1232';
const ednsWithDo = 'version: 0, flags: do; udp: 1232';

const CASES = [
  ['8.1.1', '+noedns soa', answered],
  ['8.1.2', '+noedns type1000', { ...answered, answers: 0 }],
  ['8.1.3.1', '+noedns +cd soa', { ...answered, flags: 'qr aa cd' }],
  ['8.1.3.2', '+noedns +ad soa', answered],
  ['8.1.3.3', '+noedns +zflag soa', answered],
  ['8.1.3.4', '+noedns +rec soa', { ...answered, flags: 'qr aa rd' }],
  ['8.1.4', '+noedns +opcode=15 +header-only', { opcode: 'RESERVED15', status: 'NOTIMP', flags: 'qr', answers: 0 }],
  ['8.1.5', '+noedns +tcp soa', answered],
  ['8.2.1', '+edns=0 soa', { ...answered, edns }],
  ['8.2.2', '+edns=1 +noednsneg soa', { ...badVersion, edns }],
  ['8.2.3', '+edns=0 +ednsopt=100 soa', { ...answered, edns }],
  ['8.2.4', '+edns=0 +ednsflags=0x40 soa', { ...answered, edns }],
  ['8.2.5', '+edns=1 +noednsneg +ednsflags=0x40 soa', { ...badVersion, edns }],
  ['8.2.6', '+edns=1 +noednsneg +ednsopt=100 soa', { ...badVersion, edns }],
  ['8.2.7', '+dnssec +bufsize=512 +ignore txt', { ...answered, flags: 'qr aa tc', answers: 0, edns: ednsWithDo }],
  ['8.2.8', '+edns=0 +dnssec soa', { ...answered, edns: ednsWithDo }],
  ['8.2.9', '+edns=1 +noednsneg +dnssec soa', { ...badVersion, edns: ednsWithDo }],
  ['8.2.10', '+edns=0 +cookie +nsid +expire +subnet=0.0.0.0/0 soa', { ...answered, edns }],
];

describeWithPeers(['dig'], 'RFC 8906, as dig sees it', () => {
  let listeners;
  beforeAll(async () => {
    listeners = await listen([{ address: '127.0.0.1', port: 0 }], Authority.fromZoneFiles(ZONES));
  });
  afterAll(() => listeners.close());

  it.each(CASES)('§%s: %s', async (_, options, expected) => {
    const name = options.endsWith('txt') ? 'size700.example.com.' : 'example.com.';
    const args = `-r @127.0.0.1 -p ${listeners.endpoints[0].port} +nocookie +noad +norec ${options} ${name}`;
    const { stdout } = await promisify(execFile)(findProgram('dig'), args.split(' '));
    const field = (pattern) => pattern.exec(stdout)?.[1];
    expect({
      opcode: field(/opcode: (\w+)/),
      status: field(/status: (\w+)/),
      flags: field(/;; flags: ([^;]*)/),
      answers: Number(field(/ANSWER: (\d+)/)),
      edns: field(/; EDNS: (.*)/),
    }).toEqual({ opcode: 'QUERY', ...expected });
    expect(stdout).not.toMatch(/MBZ|OPT=100|malformed|mismatch|extra bytes/);
  });
});
