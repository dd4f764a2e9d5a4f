import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { formatCredentials } from '../../../protocol/credentials.js';
import { RequestVerifier, signingFetch } from '../../../resolver/signatures/index.js';
import { KeyChooser } from '../../../resolver/signatures/key-chooser.js';
import { describeWithPeers } from '../../interop/with-peers.js';
import { cli } from '../../support/cli.js';
import { tempFolder } from '../../support/folder.js';
import { testKey } from '../../support/inventory.js';
import { run } from '../../support/programs.js';
import { serveZones } from '../dns-bed.js';
import { guarded, KEY, keyLine, PROXIED, serveAgent, serveHttp, serveHttps, zoneWith } from './rig.js';

const NEXT = testKey('next');
const pem = (key) => key.privateKey.export({ format: 'pem', type: 'pkcs8' });
const entry = (selector, key, publishAt = 0, useAt = publishAt) => ({
  selector,
  publicKey: key.public,
  privateKey: pem(key),
  publishAt,
  useAt,
});
const fileText = (...keys) => formatCredentials({ domain: 'example.com', name: 'bot', keys });
const fileOf = (...keys) => join(tempFolder({ file: fileText(...keys) }), 'file');

it('follows DNS through a late zone, a half-written file and an outage', async () => {
  const bed = await serveAgent();
  let time = 100;
  const path = fileOf(entry('bot', KEY));
  const chooser = new KeyChooser(path, { dns: { servers: bed.servers, now: () => time }, now: () => time });
  const chosen = async () => ((time += 61), (await chooser.choose()).publicKey);
  expect(await chosen()).toBe(KEY.public);
  const text = fileText(entry('bot', NEXT, 50));
  for (const written of [text.slice(0, 80), text]) {
    writeFileSync(path, written);
    expect(await chosen()).toBe(KEY.public);
  }
  bed.replace({ 'example.com': zoneWith(keyLine('bot', NEXT)) });
  expect(await chosen()).toBe(NEXT.public);
  bed.replace({ 'other.test': '' });
  expect(await chosen()).toBe(NEXT.public);
  bed.replace({ 'example.com': zoneWith(keyLine('bot', testKey('stranger'))) });
  await expect(chosen()).rejects.toMatchObject({ code: 'no_published_key' });
});

it('asks for no selector before its time, and stays behind a late one', async () => {
  const { servers, queries } = await serveZones({ 'example.com': zoneWith(keyLine('bot-1')) });
  let time = 99;
  const chooser = new KeyChooser(fileOf(entry('bot-1', KEY), entry('bot-2', NEXT, 100)), {
    dns: { servers },
    now: () => time,
  });
  for (const asked of [false, true]) {
    expect((await chooser.choose()).selector).toBe('bot-1');
    expect(queries.join().includes('bot-2')).toBe(asked);
    time++;
  }
});

describeWithPeers(['openssl'], 'the fetch wrapper', () => {
  it('signs what is sent, over HTTPS alone, and follows no redirect', async () => {
    const dns = { servers: (await serveAgent()).servers };
    const handler = guarded(new RequestVerifier({ dns }));
    const { origin, trust } = await serveHttps((request, response) =>
      request.url === '/moved' ? response.writeHead(307, { location: '/' }).end() : handler(request, response),
    );
    const send = signingFetch({ credentials: fileOf(entry('bot', KEY)), dns });
    const form = new FormData();
    form.set('a', 'é');
    for (const [input, init] of [
      [`${origin}/a b/../é?q=ü#f`],
      [`${origin}/x?`],
      [origin, { method: 'POST', body: form }],
      [origin, { method: 'PUT', body: new Blob(['stream']).stream(), duplex: 'half' }],
      [new Request(origin, { method: 'POST', body: 'text' })],
    ])
      expect(await (await send(input, { ...init, ...trust })).json()).toMatchObject({ signatureVerified: true });
    expect((await send(`${origin}/moved`, { ...trust, redirect: 'follow' })).status).toBe(307);
    await expect(send(origin.replace('https', 'http'))).rejects.toMatchObject({ code: 'https_required' });
  });
});

describeWithPeers(['curl'], 'the sign command', () => {
  it('prints a header that passes when curl sends it', async () => {
    const { servers } = await serveAgent();
    const port = await serveHttp(guarded(new RequestVerifier({ dns: { servers } }), PROXIED));
    const url = `127.0.0.1:${port}/a?b=%2f`;
    const key = join(tempFolder({ key: pem(KEY) }), 'key');
    for (const args of [
      ['--credentials', fileOf(entry('bot', KEY)), '--server', `127.0.0.1:${servers[0].port}`, '--data', 'é'],
      ['--key', key, '--domain', 'example.com', '--selector', 'bot', '--data-file', '-'],
    ]) {
      const { stdout, stderr } = await cli(['sign', `https://${url}`, ...args], { input: 'é' });
      const headers = ['-H', stdout.trim(), '-H', 'X-Forwarded-Proto: https'];
      const reply = await run('curl', [
        '-q',
        '-s',
        '--noproxy',
        '*',
        ...headers,
        '--data-binary',
        'é',
        `http://${url}`,
      ]);
      expect(JSON.parse(reply.stdout).result, stderr).toBe('pass');
    }
  });
});
