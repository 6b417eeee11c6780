import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Call } from './requests.js';

const STALL_LIMIT = 120_000;

/** Sends a request and checks its answer. Bare sockets keep the load's own cost low. */
function exchange(socket: Socket, { pieces, expected }: Call): Promise<void> {
  return new Promise((resolve, reject) => {
    let text = '';
    const onClose = () => reject(new Error(`The connection closed after: ${text}`));
    const onData = (chunk: string) => {
      text += chunk;
      const bodyStart = text.indexOf('\r\n\r\n') + 4;
      if (
        !(text.length >= bodyStart + Number(/content-length: (\d+)\r/i.exec(text)?.[1])) ||
        bodyStart < 4
      )
        return;
      socket.off('data', onData).off('close', onClose);
      if (text.startsWith('HTTP/1.1 20') && text.slice(bodyStart) === expected) resolve();
      else reject(new Error(`Expected ${expected}, got: ${text}`));
    };
    socket.on('data', onData).on('close', onClose);
    void (async () => {
      for (const piece of pieces) await new Promise((written) => socket.write(piece, written));
    })();
  });
}

/** Requests a second. Each connection sends at least one, and none after `seconds`. */
export async function load(
  port: number,
  request: Call,
  connections: number,
  seconds: number,
): Promise<number> {
  const sockets = Array.from({ length: connections }, () => {
    const socket = connect({ host: '127.0.0.1', port, noDelay: true }).setEncoding('latin1');
    return socket.setTimeout(STALL_LIMIT, () => socket.destroy()).on('error', () => undefined);
  });
  try {
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));
    const start = performance.now();
    let answered = 0;
    await Promise.all(
      sockets.map(async (socket) => {
        do {
          await exchange(socket, request);
          answered++;
        } while (performance.now() - start < seconds * 1000);
      }),
    );
    return (answered * 1000) / (performance.now() - start);
  } finally {
    for (const socket of sockets) socket.destroy();
  }
}
