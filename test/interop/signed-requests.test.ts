import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { parseCredentials } from '../../protocol/credentials.js';
import { RequestVerifier, signingFetch } from '../../resolver/signatures/index.js';
import { DOMAIN, fleet } from '../keys/fleet.js';
import { guarded, serveHttps, signed } from '../resolver/signatures/rig.js';
import { cli, serve } from '../support/cli.js';
import { tempFolder } from '../support/folder.js';
import { inventoryFolder } from '../support/inventory.js';
import { dig } from './peers.js';
import { startUnbound } from './unbound.js';
import { describeWithPeers } from './with-peers.js';

const TTL = 2;

describeWithPeers(['unbound', 'dig', 'openssl'], 'an agent behind Unbound', () => {
  it('signs through two overlap rollovers, and is refused after revoke', { timeout: 120_000 }, async () => {
    const inventory = fleet({ strategy: 'overlap', lifetime: '24s', before: '11s', ttl: TTL });
    const folder = inventoryFolder(inventory.replace('zone: {', 'zone: { negative_ttl: 1s,'));
    const delivered = tempFolder();
    const server = await serve(folder, ['--credentials', delivered]);
    const unbound = await startUnbound({ stubs: { [DOMAIN]: server.port } });
    const dns = { servers: [`127.0.0.1:${unbound.port}`] };
    const { origin, trust } = await serveHttps(guarded(new RequestVerifier({ dns }), { requireIdentity: true }));
    const credentials = join(delivered, DOMAIN, 'bot.json');
    const send = signingFetch({ credentials, dns });

    const selectors = new Set();
    for (const deadline = Date.now() + 80_000; selectors.size < 3 && Date.now() < deadline; await sleep(50)) {
      const reply = await (await send(origin, { ...trust, method: 'POST', body: 'work' })).json();
      expect(reply).toMatchObject({ result: 'pass' });
      selectors.add(reply.identity.selector);
    }
    expect([...selectors]).toEqual(['bot-1', 'bot-2', 'bot-3']);

    // Whoever stole the key would sign without asking DNS.
    const stolen = parseCredentials(readFileSync(credentials, 'utf8')).keys.find(
      ({ selector }) => selector === 'bot-3',
    );
    const attempt = async () => {
      const headers = { 'apertoid-signature': signed(stolen).header };
      return (await (await fetch(origin, { ...trust, method: 'POST', headers })).json()).result;
    };
    expect(await attempt()).toBe('pass');
    expect((await cli(['revoke', 'bot', folder])).status).toBe(0);
    await server.waitFor(async () => {
      await attempt();
      return (await dig(server.port, `bot-3._apertoid.${DOMAIN}`, 'TXT')).includes('status=revoked');
    });
    // The wait is the claim under test. Unbound counts whole seconds, which can add one.
    await sleep((TTL + 1) * 1000);
    expect(await attempt()).toBe('revoked');
    await expect(send(origin, trust)).rejects.toMatchObject({ code: 'no_published_key' });
  });
});
