import { createClient } from 'redis';
import { describe, expect, it, onTestFinished } from 'vitest';
import { MemoryNonceStore, RedisNonceStore, RequestVerifier } from '../../../resolver/signatures/index.js';
import { freePort } from '../../interop/peers.js';
import { describeWithPeers } from '../../interop/with-peers.js';
import { tempFolder } from '../../support/folder.js';
import { Program } from '../../support/programs.js';
import { until } from '../../support/until.js';
import { post, serveAgent, signed } from './rig.js';

const now = () => Date.now() / 1000;

async function startRedis() {
  const port = await freePort();
  const server = new Program('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], {
    cwd: tempFolder(),
  });
  await server.waitFor(() => server.stdout.includes('Ready to accept'));
  const client = await createClient({ url: `redis://127.0.0.1:${port}` })
    .on('error', () => {})
    .connect();
  onTestFinished(async () => {
    client.destroy();
    await server.stop('SIGKILL');
  });
  return { port, server, client };
}

function storeSuite(open) {
  it('adds a key once, until it expires', async () => {
    const { store } = await open();
    const expires = now() + 2;
    const outcomes = await Promise.all(Array.from({ length: 20 }, () => store.add('a', expires, now())));
    expect(outcomes.filter((outcome) => outcome !== 'seen')).toEqual(['added']);
    expect(await store.add('b', expires, now())).toBe('added');
    await until(async () => (await store.add('a', now() + 60, now())) === 'added');
    expect(now()).toBeGreaterThanOrEqual(expires);
  });

  it('refuses new keys when full, and drops no old one', async () => {
    const { store, fill } = await open();
    const add = (key) => store.add(key, now() + 60, now());
    await add('a');
    await fill();
    expect(await add('c')).toBe('full');
    expect(await add('a')).not.toBe('added');
  });
}

describe('in memory', () => {
  storeSuite(() => {
    const store = new MemoryNonceStore({ capacity: 2 });
    return { store, fill: () => store.add('filler', now() + 60, now()) };
  });
});

describeWithPeers(['redis-server'], 'in Redis', () => {
  storeSuite(async () => {
    const { client } = await startRedis();
    const store = new RedisNonceStore(client, { skewSeconds: 0, timeoutMs: 20_000 });
    return { store, fill: () => client.configSet('maxmemory', '1') };
  });

  it.each(['SIGSTOP', 'SIGKILL'])('fails closed after Redis gets %s', async (signal) => {
    const [{ server, client }, { servers }] = [await startRedis(), await serveAgent()];
    const verifier = new RequestVerifier({ dns: { servers }, nonces: new RedisNonceStore(client, { timeoutMs: 200 }) });
    server.child.kill(signal);
    expect(await verifier.verify(signed())).toMatchObject({ reason: 'nonce_store_unreachable', identity: undefined });
  });

  it('passes one of 100 simultaneous copies across two processes', async () => {
    const [redis, { servers }] = [await startRedis(), await serveAgent()];
    const args = [new URL('redis-api.js', import.meta.url).pathname, servers[0].port, redis.port];
    const apis = [0, 1].map(() => new Program(process.execPath, args));
    onTestFinished(async () => void (await Promise.all(apis.map((api) => api.stop()))));
    const ports = await Promise.all(apis.map((api) => api.waitFor(() => Number(api.stdout))));
    const request = signed({ body: 'pay' });
    expect((await post(ports[0], { ...request, body: 'forged' })).result).toBe('sig_invalid');
    expect(await redis.client.dbSize()).toBe(0);
    const replies = await Promise.all(Array.from({ length: 100 }, (_, index) => post(ports[index % 2], request)));
    expect(replies.map(({ result }) => result).sort()).toEqual([...Array(99).fill('nonce_reused'), 'pass']);
  });
});
