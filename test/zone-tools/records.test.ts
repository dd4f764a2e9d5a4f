import { describe, expect, it } from 'vitest';
import { parseAid } from '../../protocol/index.js';
import { compile } from '../../zone-tools/index.js';
import { at, DAY, HEAD, inventoryOf, NOW, recordsOf, testKey } from '../support/inventory.js';

const [one, two, three] = ['one', 'two', 'three'].map(testKey);

describe('agent records', () => {
  it('publishes a policy, an agent, an include and a revocation', () => {
    expect(
      recordsOf(`${HEAD}reports: sec@example.com
defaults: { type: ai, ttl: 30m }
agents:
  plain: { url: "https://a.example.com/x" }
  keyed: { url: "https://a.example.com/y", type: human, ttl: 10m, keys: [{ public: "${one.public}", expires: 2027-02-01 }] }
  crm: { include: c._apertoid.vendor.example }
  gone: { url: "https://a.example.com/z", ttl: 1h, revoked: true }
`),
    ).toEqual([
      '_apertoid.example.com. 3600 TXT v=APERTOID1; p=reject; rua=mailto:sec@example.com',
      'crm._apertoid.example.com. 1800 TXT v=APERTOID1; include=c._apertoid.vendor.example',
      'gone._apertoid.example.com. 300 TXT v=APERTOID1; status=revoked',
      `keyed._apertoid.example.com. 600 TXT v=APERTOID1; url=https://a.example.com/y; k=ed25519; pk=${one.public}; type=human; exp=1801440000`,
      'plain._apertoid.example.com. 1800 TXT v=APERTOID1; url=https://a.example.com/x; type=ai',
    ]);
  });

  it('gives agents a policy record, and discovery alone none', () => {
    expect(recordsOf('domain: example.com\nagents: { a: { revoked: true } }')[0]).toContain('p=none');
    expect(recordsOf('domain: example.com\ndiscovery: [{ uri: "https://a.example.com", proto: mcp }]')).toEqual([
      '_agent.example.com. 300 TXT v=aid1;u=https://a.example.com;p=mcp',
    ]);
  });

  it('refuses to compile an inventory with an error', () => {
    expect(() => recordsOf(`${HEAD}agents:\n  a: { url: "https://a.example.com", revokd: true }`)).toThrow(/a\.yaml:5/);
  });
});

describe('listed keys', () => {
  const inventory = inventoryOf(`${HEAD}agents:
  a:
    url: https://a.example.com
    keys:
      - { public: "${one.public}", expires: 2027-02-01 }
      - { public: "${two.public}", expires: 2027-04-01, prev: "${one.prove(two)}" }
      - { public: "${three.public}", from: 2027-03-30, expires: 2027-06-01, prev: "${two.prove(three)}" }
`);
  const text = (now) => compile(inventory, { now }).records[1].text;

  it.each([
    [at('2027-01-18') - 1, one],
    [at('2027-01-18'), two],
    [at('2027-03-30') - 1, two],
    [at('2027-03-30'), three],
  ])('publishes the key of the schedule at %i', (now, key) => {
    expect(text(now)).toContain(`pk=${key.public};`);
  });

  it('keeps the last record as it is after its expiry', () => {
    expect(text(at('2040-01-01'))).toBe(text(at('2027-05-01')));
    expect(text(at('2040-01-01'))).toContain(`exp=${at('2027-06-01')}`);
  });

  it('changes exactly when it says it will', () => {
    let changes = 0;
    for (let now = NOW, next; (next = compile(inventory, { now }).nextChange); now = next, changes++) {
      expect(compile(inventory, { now: next - 1 }).records).toEqual(compile(inventory, { now }).records);
      expect(compile(inventory, { now: next }).records).not.toEqual(compile(inventory, { now }).records);
    }
    expect(changes).toBeGreaterThanOrEqual(2);
  });

  it('gives a key that lives for less than `before` its turn', () => {
    const short = `${HEAD}agents:
  a:
    url: https://a.example.com
    keys:
      - { public: "${one.public}", from: 2027-01-01, expires: 2027-01-05 }
      - { public: "${two.public}", expires: 2027-01-09, prev: "${one.prove(two)}" }
`;
    expect(recordsOf(short, NOW + DAY)[1]).toContain(one.public);
    expect(recordsOf(short, NOW + 2 * DAY)[1]).toContain(two.public);
  });
});

describe('discovery records', () => {
  const inventory = `${HEAD}discovery:
  - uri: https://api.example.com/mcp
    proto: mcp
    auth: pat
    desc: Tools
    docs: https://docs.example.com
    dep: 2030-01-01
    versions: [aid2, aid1]
    keys: [{ public: "${one.public}", kid: a }, { public: "${two.public}", kid: b, from: 2027-02-01 }]
  - { uri: "https://api.example.com/a2a", proto: a2a, scope: protocol, host: eu, ttl: 10m }
  - { host: app.team, alias: example.com }
`;

  it('publishes each version, host, protocol and alias', () => {
    const [aid1, aid2, ...rest] = recordsOf(inventory).filter((record) => record.startsWith('_agent'));
    const common = {
      proto: 'mcp',
      auth: 'pat',
      desc: 'Tools',
      docs: 'https://docs.example.com',
      dep: '2030-01-01T00:00:00Z',
    };
    expect(parseAid(aid1.split(' TXT ')[1])).toMatchObject({
      ...common,
      version: 'aid1',
      kid: 'a',
      pka: expect.stringMatching(/^z/),
    });
    expect(parseAid(aid2.split(' TXT ')[1])).toMatchObject({
      ...common,
      version: 'aid2',
      pka: Buffer.from(one.public, 'base64').toString('base64url'),
    });
    expect(rest).toEqual([
      '_agent._a2a.eu.example.com. 600 TXT v=aid1;u=https://api.example.com/a2a;p=a2a',
      '_agent.app.team.example.com. 300 CNAME _agent.example.com.',
    ]);
  });

  it('switches keys at `from`', () => {
    expect(compile(inventoryOf(inventory), { now: NOW }).nextChange).toBe(at('2027-02-01'));
    expect(recordsOf(inventory, at('2027-02-01'))[0]).toContain('i=b');
  });
});
