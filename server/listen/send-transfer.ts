import type { Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { uintBytes } from '../../dns/record-fields.js';
import { reasonOf } from '../../zone-tools/failure.js';
import type { Transfer } from '../transfer/service.js';
import type { ConnectionTable } from './connection-table.js';

const CUT_OFF = 'the connection closed, or the client stopped reading';

/** Resolves to true once the system has taken the message, or to false if the socket is destroyed first. */
const write = (socket: Socket, message: Buffer): Promise<boolean> =>
  new Promise((resolve) => {
    socket.cork();
    socket.write(uintBytes(message.length, 2));
    socket.write(message, (error) => resolve(!error && !socket.destroyed));
    socket.uncork();
  });

/** Makes each message only when the one before is taken, and lets queries be answered in between. */
export async function sendTransfer(socket: Socket, transfer: Transfer, table: ConnectionTable): Promise<void> {
  let ended = false;
  function end(failure?: string): void {
    if (ended) return;
    ended = true;
    transfer.end(failure);
  }
  // At once, because a server that is stopping closes its database next.
  table.setTransfer(socket, () => end(CUT_OFF));
  try {
    for (const message of transfer.messages) {
      await nextTurn();
      if (!(await write(socket, message))) throw new Error(CUT_OFF);
      table.markActive(socket);
    }
    end();
    table.setTransfer(socket, undefined);
  } catch (error) {
    end(reasonOf(error));
    socket.destroy();
  }
}
