/** A primary with real Knot, NSD and BIND secondaries, each configured by what `delegation` prints. */
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cli, startCli } from '../support/cli.js';
import { tempFolder } from '../support/folder.js';
import { freePort, run, startKnot, startNamed, startNsd } from './peers.js';

export const PEERS = ['knotd', 'nsd', 'named', 'tsig-keygen', 'dig'];
export const ZONE = '_apertoid.example.com.';

const STARTERS = { knot: startKnot, nsd: startNsd, bind: startNamed };

export async function hiddenPrimary(files, config = '{}') {
  const inventory = tempFolder(files);
  const folder = tempFolder({ 'config.yaml': config, key: (await run('tsig-keygen', ['transfer'])).stdout });
  const keyFile = join(folder, 'key');
  const shared = ['--tsig-key-file', keyFile, '--config', join(folder, 'config.yaml')];
  const ports = new Set();
  while (ports.size < 4) ports.add(await freePort());
  const [port, ...secondaryPorts] = ports;
  const address = `127.0.0.1:${port}`;

  async function startSecondary([kind, start], index) {
    const own = secondaryPorts[index];
    const flags = ['--for', kind, '--primary', address, '--secondary', `127.0.0.1:${own}`, '--with-secret'];
    const { status, stdout, stderr } = await cli(['delegation', inventory, ...flags, ...shared]);
    if (status !== 0) throw new Error(stderr);
    return start({ port: own, config: stdout });
  }

  const secondaryFlags = secondaryPorts.flatMap((own) => ['--secondary', `127.0.0.1:${own}`]);
  return {
    inventory,
    port,
    keyFile,
    startPrimary: () => startCli(['serve', inventory, '--listen', address, ...secondaryFlags, ...shared]),
    startSecondaries: () => Promise.all(Object.entries(STARTERS).map(startSecondary)),
    save(name, text) {
      writeFileSync(join(folder, 'draft'), text);
      renameSync(join(folder, 'draft'), join(inventory, name));
    },
  };
}

export const whenReady = (primary) => primary.waitFor(() => primary.stdout.startsWith('dig '));
