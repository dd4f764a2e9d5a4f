import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { formatRecord } from '../../dns/master-file-writer.js';
import { parseMasterFile } from '../../dns/master-file.js';
import { txtData } from '../../dns/txt.js';
import { tempFolder } from '../support/folder.js';
import { dig, run, startKnot, startNamed, startNsd } from './peers.js';
import { describeWithPeers } from './with-peers.js';

const apex = 'types.test';
const original = readFileSync(new URL('../dns/every-type.zone', import.meta.url), 'utf8');
const { records } = parseMasterFile(original);
const longTexts = ['"', '\\', 'é', ';'].map((char, index) => ({
  name: `long${index}.${apex}.`,
  type: 16,
  ttl: 60,
  data: txtData(`${'x'.repeat(254)}${char}${'y'.repeat(256)}`),
}));
const all = [...records, ...longTexts];
const zoneText = (list) => `${list.map(formatRecord).join('\n')}\n`;
const saved = (text) => join(tempFolder({ zone: text }), 'zone');
const fingerprints = (list) => new Set(list.map((r) => `${r.name} ${r.ttl} ${r.type} ${r.data.toString('hex')}`));

describeWithPeers(['named-compilezone', 'kzonecheck', 'nsd-checkzone'], 'a zone with every type', () => {
  async function compile(text) {
    const { status, stdout, stderr } = await run('named-compilezone', [
      '-q',
      '-i',
      'local',
      '-k',
      'ignore',
      '-o',
      '-',
      apex,
      saved(text),
    ]);
    expect(status, stderr).toBe(0);
    return stdout;
  }

  it('means the same to BIND before and after we rewrite it', async () => {
    const lines = async (text) => (await compile(text)).split('\n').sort();
    expect(await lines(zoneText(records))).toEqual(await lines(original));
  });

  it('passes the checkers of Knot and NSD', async () => {
    const file = saved(zoneText(all));
    expect(await run('kzonecheck', ['-d', 'off', '-o', apex, file])).toMatchObject({ status: 0 });
    expect(await run('nsd-checkzone', [apex, file])).toMatchObject({ status: 0 });
  });
});

describeWithPeers(['dig', 'named', 'knotd', 'nsd'], 'a rewritten zone, served by a peer', () => {
  const zones = { [apex]: zoneText(all) };
  const knot = `acl:\n  - id: out\n    address: 127.0.0.1\n    action: transfer\nzone:\n  - domain: ${apex}\n    file: main\n    acl: out`;
  const nsd = `zone:\n  name: ${apex}\n  zonefile: main\n  provide-xfr: 127.0.0.1 NOKEY`;
  const files = { main: zones[apex] };

  it.each([
    ['BIND', () => startNamed({ zones, options: 'allow-transfer { 127.0.0.1; }; check-names primary ignore;' })],
    ['Knot', () => startKnot({ files, config: knot })],
    ['NSD', () => startNsd({ files, config: nsd })],
  ])('has our bytes in %s', async (_, start) => {
    const peer = await start();
    const transfer = async () =>
      fingerprints(parseMasterFile(await dig(peer.port, '+unknownformat', apex, 'AXFR')).records);
    await peer.waitFor(async () => (await transfer()).size > 0);
    expect(await transfer()).toEqual(fingerprints(all));
    await peer.stop();
  });
});
