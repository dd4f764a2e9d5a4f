import { createSocket } from 'node:dgram';
import { on, once } from 'node:events';
import { connect, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { tcpFrame, TcpFrameReader } from '../../dns/tcp-frames.js';

export const hasIPv6 = Object.values(networkInterfaces()).some((list) => list.some(({ address }) => address === '::1'));

/** Sends all requests, and returns the first reply. */
export async function askUdp({ address, port }, ...requests) {
  const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4');
  try {
    for (const request of requests) socket.send(request, port, address);
    return (await once(socket, 'message', { signal: AbortSignal.timeout(20_000) }))[0];
  } finally {
    socket.close();
  }
}

export async function connectTcp({ address, port }) {
  const socket = connect({ host: address, port, noDelay: true });
  await once(socket, 'connect');
  return socket.on('error', () => socket.destroy());
}

/** Returns fewer than `count` if the server closes first. */
export async function readReplies(socket, count) {
  const frames = new TcpFrameReader();
  const replies = [];
  for await (const [chunk] of on(socket, 'data', { close: ['close'] })) {
    frames.push(chunk);
    for (let reply; (reply = frames.next());) replies.push(reply);
    if (replies.length >= count) break;
  }
  return replies;
}

export async function askTcp(endpoint, ...requests) {
  const socket = await connectTcp(endpoint);
  socket.write(Buffer.concat(requests.map(tcpFrame)));
  const [reply] = await readReplies(socket, 1);
  socket.destroy();
  return reply;
}
