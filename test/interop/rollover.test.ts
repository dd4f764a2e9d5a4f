import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parseCredentials } from '../../protocol/credentials.js';
import { DOMAIN, fleet, follows, ownerOf, tagsOf } from '../keys/fleet.js';
import { serve } from '../support/cli.js';
import { tempFolder } from '../support/folder.js';
import { inventoryFolder } from '../support/inventory.js';
import { dig } from './peers.js';
import { describeWithPeers } from './with-peers.js';

describeWithPeers(['dig'], 'a server whose keys live for 20 seconds', () => {
  it('rolls twice while dig watches', { timeout: 120_000 }, async () => {
    const credentials = tempFolder();
    const server = await serve(inventoryFolder(fleet({ lifetime: '20s', ttl: 5 })), ['--credentials', credentials]);
    const seen = [];
    const delivered = new Set();
    await server.waitFor(
      async () => {
        const asked = Math.floor(Date.now() / 1000);
        const answer = await dig(server.port, '+noall', '+answer', ownerOf('bot'), 'TXT');
        const [, ttl, text] = /\s(\d+)\s+IN\s+TXT\s+"(.*)"/.exec(answer);
        seen.push({ asked, answered: Date.now() / 1000, ttl: Number(ttl), ...tagsOf(text.replaceAll('" "', '')) });
        const file = parseCredentials(readFileSync(join(credentials, DOMAIN, 'bot.json'), 'utf8'));
        for (const { publicKey } of file.keys) delivered.add(publicKey);
        return new Set(seen.map(({ key }) => key)).size === 3;
      },
      { timeout: 90_000, interval: 250 },
    );

    for (const { asked, answered, expires, key } of seen) {
      expect(expires).toBeGreaterThanOrEqual(asked);
      expect(expires).toBeLessThanOrEqual(answered + 20);
      expect(delivered).toContain(key);
    }
    const swaps = seen.slice(1).flatMap((next, index) => (next.key === seen[index].key ? [] : [[seen[index], next]]));
    expect(swaps.map(([old, next]) => follows(old, next))).toEqual([true, true]);
    const ttls = seen.filter(({ key }) => key === swaps[0][1].key).map(({ ttl }) => ttl);
    expect(ttls).toContain(5);
    expect(ttls.at(-1)).toBeLessThan(5);
  });
});
