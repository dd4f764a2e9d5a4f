/**
 * Signing primaries that notify a secondary's port. Each comes with its `ways` to revoke: a way prepares the
 * revocation of one agent, and gives the step that is timed.
 */
import { readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, startKnot } from '../test/interop/peers.js';
import { startCli } from '../test/support/cli.js';
import { tempFolder } from '../test/support/folder.js';
import { agentName, inventoryOf, mustRun, mustRunPeer, START_TIMEOUT, unsignedZone, ZONE } from './fixtures.js';
import { KNOT_POLICY, KNOT_SIGNING } from './knot-signing.js';

const REVOKED = '"v=APERTOID1; status=revoked"';

/** Writes the edited file elsewhere, and gives the step that moves it into place. */
function stageEdit(path, pattern, replacement) {
  const text = readFileSync(path, 'utf8');
  const edited = text.replace(pattern, replacement);
  if (edited === text) throw new Error(`${path} lacks ${pattern}`);
  const staged = join(tempFolder({ edited }), 'edited');
  return () => renameSync(staged, path);
}

export async function ourPrimary(count, files, secondaryPort) {
  const inventory = inventoryOf(count, { files, dnssec: true });
  const config = join(tempFolder({ 'config.yaml': 'allow_transfer:\n  - from: 127.0.0.1\n' }), 'config.yaml');
  const port = await freePort();
  const addresses = ['--listen', `127.0.0.1:${port}`, '--secondary', `127.0.0.1:${secondaryPort}`];
  const server = startCli(['serve', inventory, '--config', config, ...addresses]);
  await server.waitFor(() => server.stdout.startsWith('dig '), { timeout: START_TIMEOUT });
  const paths = readdirSync(inventory)
    .filter((name) => name.endsWith('.yaml'))
    .map((name) => join(inventory, name));
  const ways = {
    save(index) {
      const entry = `  agent-${index}:\n`;
      const path = paths.find((path) => readFileSync(path, 'utf8').includes(entry));
      return stageEdit(path, entry, `${entry}    revoked: true\n`);
    },
    command: (index) => () => mustRun(['revoke', `agent-${index}`, inventory]),
  };
  return Object.assign(server, { port, ways });
}

/** Milliseconds from each finished change to its NOTIFY. The log has whole seconds, so lines are timed as they come. */
function notifyDelays(knot) {
  const delays = [];
  let finished;
  knot.child.stderr.on('data', (text) => {
    if (/loaded, serial|DDNS, finished/.test(text)) finished = performance.now();
    if (finished === undefined || !text.includes('notify, outgoing')) return;
    delays.push(performance.now() - finished);
    finished = undefined;
  });
  return delays;
}

export async function knotPrimary(count, secondaryPort) {
  const config = `${KNOT_POLICY}
remote:
  - id: secondary
    address: 127.0.0.1@${secondaryPort}
acl:
  - id: local
    address: 127.0.0.1
    action: [transfer, update]`;
  const zoneConfig = `${KNOT_SIGNING}
    zonefile-load: difference-no-serial
    zonefile-sync: -1
    journal-content: all
    journal-max-usage: 1G
    notify: secondary
    acl: local`;
  const zones = { [ZONE]: await unsignedZone(count) };
  const knot = await startKnot({ zones, config, zoneConfig, startTimeout: START_TIMEOUT });
  const ways = {
    reload(index) {
      const record = new RegExp(`^(agent-${index}[.\\s].*?TXT\\s+).*`, 'm');
      const save = stageEdit(join(knot.folder, '0.zone'), record, `$1${REVOKED}`);
      return () => {
        save();
        return mustRunPeer('knotc', ['-s', join(knot.folder, 'knot.sock'), 'zone-reload', ZONE]);
      };
    },
    update(index) {
      const name = `${agentName(index)}.`;
      const input = `server 127.0.0.1 ${knot.port}\nzone ${ZONE}\ndel ${name} TXT\nadd ${name} 300 TXT ${REVOKED}\nsend\n`;
      return () => mustRunPeer('knsupdate', ['-v', '-t', 60], { input });
    },
  };
  return Object.assign(knot, { ways, notifyDelays: notifyDelays(knot) });
}
