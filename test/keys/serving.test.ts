import { Resolver } from 'node:dns/promises';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { currentKey, parseCredentials } from '../../protocol/credentials.js';
import { Keyring } from '../../zone-tools/keys/keyring.js';
import { cli, serve } from '../support/cli.js';
import { shiftedClock } from '../support/clock.js';
import { tempFolder, writeFiles } from '../support/folder.js';
import { DAY, inventoryFolder } from '../support/inventory.js';
import { agentNames, DOMAIN, fleet, follows, ownerOf, tagsOf } from './fleet.js';

async function start(folder, args = [], options = {}) {
  const server = await serve(folder, args, options);
  const resolver = new Resolver({ timeout: 3000, tries: 3 });
  resolver.setServers([`127.0.0.1:${server.port}`]);
  const record = async (selector = 'bot') => tagsOf((await resolver.resolveTxt(ownerOf(selector))).flat().join(''));
  const recordWhen = (condition, selector?) =>
    server.waitFor(async () => [await record(selector)].find((found) => condition(found)));
  return { server, record, recordWhen };
}

it('waits longer than a timer can, and follows a clock that jumps either way', async () => {
  const clock = shiftedClock();
  const { server, record, recordWhen } = await start(inventoryFolder(fleet()), [], { env: clock.env });
  const first = await record();
  clock.shift(30 * DAY);
  expect(await record()).toEqual(first);

  clock.shift(370 * DAY);
  const second = await recordWhen(({ key }) => key !== first.key);
  expect(follows(first, second)).toBe(true);
  expect(second.expires).toBeGreaterThan(clock.now());

  clock.shift(-400 * DAY);
  const back = await recordWhen(({ expires }) => expires <= clock.now() + 90 * DAY);
  expect(back.key).toBe(second.key);
  expect(back.expires).toBeGreaterThan(clock.now());

  clock.shift(100 * DAY);
  expect(follows(second, await recordWhen(({ key }) => key !== second.key))).toBe(true);
  expect((await server.stop()).stderr).not.toContain('TimeoutOverflowWarning');
});

it('takes up commands that run while it rolls', async () => {
  const names = agentNames(4);
  const folder = inventoryFolder(fleet({ names, lifetime: '8s', ttl: 1 }));
  const { server, record, recordWhen } = await start(folder);
  const first = await record('bot3');
  const commands = [...names.slice(0, 3).map((name) => ['revoke', name]), ['keys', 'roll']];
  for (const result of await Promise.all(commands.map((args) => cli([...args, folder])))) {
    expect(result.status, result.stderr).toBe(0);
  }
  for (const name of names.slice(0, 3)) await recordWhen(({ revoked }) => revoked, name);
  expect((await cli(['reinstate', 'bot0', folder])).status).toBe(0);
  await recordWhen(({ key }) => key, 'bot0');
  await recordWhen(({ key }) => key !== first.key, 'bot3');
  await server.stop();
  expect(server.logs().filter(({ level }) => level === 'error')).toEqual([]);
});

it('keeps credential files, and takes up a revocation while the inventory is broken', async () => {
  const [folder, credentials] = [inventoryFolder(fleet()), tempFolder()];
  const { server, record, recordWhen } = await start(folder, ['--credentials', credentials]);
  const path = join(credentials, DOMAIN, 'bot.json');
  const file = parseCredentials(readFileSync(path, 'utf8'));
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(file.keys).toHaveLength(2);
  expect(currentKey(file, Date.now() / 1000).publicKey).toBe((await record()).key);

  writeFiles(folder, { 'a.yaml': `${fleet()}  oops: [\n` });
  await server.waitFor(() => server.stderr.includes('last good version'));
  expect((await cli(['revoke', 'bot', folder])).stdout).toContain('bot');
  await recordWhen(({ revoked }) => revoked);
  await server.waitFor(() => !existsSync(path));
  expect(new Keyring(join(folder, '.agentzone')).read().burned).toEqual(
    new Set(file.keys.map(({ publicKey }) => publicKey)),
  );
});
