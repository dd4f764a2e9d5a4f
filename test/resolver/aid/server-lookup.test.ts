import { expect, it } from 'vitest';
import { discover } from '../../../resolver/index.js';
import { serveZones } from '../dns-bed.js';

const ZONE = '_agent TXT "v=aid1;u=https://example.com;p=mcp"\nweb A 127.0.0.1';

it('says that there is no record for a host with no address, and asks for no parent', async () => {
  const { servers, queries } = await serveZones({ 'example.com': ZONE });
  await expect(discover('app.example.com', { dns: { servers } })).rejects.toMatchObject({ code: 'ERR_NO_RECORD' });
  expect(new Set(queries)).toEqual(new Set(['udp _agent.app.example.com.', 'udp app.example.com.']));
});

it("finds the fallback's host at the named server, and still guards the address", async () => {
  const { servers } = await serveZones({ 'example.com': ZONE });
  await expect(discover('web.example.com', { dns: { servers } })).rejects.toThrow(
    /127\.0\.0\.1\) is not a public address/,
  );
});
