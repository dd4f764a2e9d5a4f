/** A real validating resolver that can reach nothing but the given servers on loopback. */
import { join } from 'node:path';
import { tempFolder } from '../support/folder.js';
import { Program } from '../support/programs.js';
import { dig, freePort } from './peers.js';

/**
 * Gives the running program, with its `port`; `stop()` ends it.
 * @param {object} options
 * @param {Record<string, number>} options.stubs The port on 127.0.0.1 that serves each zone.
 * @param {string[]} [options.trustAnchors] DS or DNSKEY records, a master-file line each.
 * @param {string} [options.config] More lines for the `server` clause.
 */
export async function startUnbound({ stubs, trustAnchors = [], config = '' }) {
  const port = await freePort();
  // With a stub for the root, the built-in root hints are never used. The server there refuses what is not its own.
  const zones = Object.entries({ '.': Object.values(stubs)[0], ...stubs });
  const folder = tempFolder({
    'unbound.conf': `server:
  interface: 127.0.0.1@${port}
  outgoing-interface: 127.0.0.1
  do-ip6: no
  do-not-query-localhost: no
  so-reuseport: no
  username: ""
  chroot: ""
  directory: ""
  pidfile: ""
  use-syslog: no
  val-log-level: 2
  trust-anchor-signaling: no
  local-zone: "test." nodefault
${trustAnchors.map((record) => `  trust-anchor: "${record.replace(/\s+/g, ' ')}"`).join('\n')}
${config}
remote-control:
  control-enable: no
${zones.map(([zone, at]) => `stub-zone:\n  name: "${zone}"\n  stub-addr: 127.0.0.1@${at}`).join('\n')}
`,
  });
  const program = new Program('unbound', ['-d', '-c', join(folder, 'unbound.conf')], { cwd: folder });
  await program.waitFor(() => dig(port, '+time=1', '+tries=1', 'version.bind', 'CH', 'TXT'));
  return Object.assign(program, { port });
}
