import { ok } from 'node:assert';
import { dig, startKnot } from '../../test/interop/peers.js';
import { ZONE } from './inventory.js';

export const startSecondary = (port, primary, zones) =>
  startKnot({
    port,
    config: `remote:
  - id: primary
    address: 127.0.0.1@${primary}
acl:
  - id: local
    address: 127.0.0.1
    action: [notify, transfer]
zone:
${zones.map((zone) => `  - domain: ${zone}\n    master: primary\n    acl: local\n    zonefile-sync: -1`).join('\n')}`,
  });

async function transfer(port, zone) {
  const text = await dig(port, '+noall', '+answer', '+time=30', '-q', zone, '-t', 'AXFR');
  const lines = text.trim().split('\n');
  ok(lines.length > 2 && /\sSOA\s/.test(lines[0]) && lines.at(-1) === lines[0], `the AXFR of ${zone} is not whole`);
  return lines;
}

/** Checks every agent of a transfer against the model. */
export async function checkTransfer(port, inventory) {
  const checks = inventory.agents.map((agent) => [agent.name, inventory.expectation(agent)]);
  const texts = new Map();
  for (const line of await transfer(port, ZONE)) {
    const [, name, text] = /^(\S+)\s+\d+\s+IN\s+TXT\s+"(.*)"$/.exec(line) ?? [];
    if (name) texts.set(name, text);
  }
  for (const [name, check] of checks) check(texts.get(name));
}

/** Whether two servers hold the same records, signatures and serial included. */
export async function sameZone(ports, zone) {
  const [first, second] = await Promise.all(ports.map((port) => transfer(port, zone)));
  return first.sort().join('\n') === second.sort().join('\n');
}
