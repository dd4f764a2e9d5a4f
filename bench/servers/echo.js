/** Sends each query back marked as a reply: the cost of node:dgram with no DNS work. Prints its port. */
import { createSocket } from 'node:dgram';

// The default lookup puts off each send by a tick, even for an IP address.
const socket = createSocket({ type: 'udp4', lookup: (address, _, done) => done(null, address, 4) });
socket.on('message', (message, { address, port }) => {
  message[2] |= 0x80;
  socket.send(message, port, address);
});
socket.on('listening', () => console.log(socket.address().port));
socket.bind(0, '127.0.0.1');
