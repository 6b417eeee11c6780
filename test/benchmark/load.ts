import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Call } from './requests.js';

const STALL_LIMIT = 120_000;

/** Every read goes here, and is checked before the next. */
const scratch = Buffer.alloc(1024 * 1024);

/** Takes the pieces of an answer, and says whether it is complete. Throws if it is wrong. */
function checkerOf(expected: Buffer): (piece: Buffer) => boolean {
  let head = Buffer.alloc(0);
  let position = -1;
  return (piece) => {
    let body = piece;
    if (position < 0) {
      const start = head.length > 0 ? Buffer.concat([head, piece]) : piece;
      const end = start.indexOf('\r\n\r\n');
      head = Buffer.from(end < 0 ? start : start.subarray(0, end + 2));
      if (end < 0) return false;
      body = start.subarray(end + 4);
      const length = /^HTTP\/1.1 20.*content-length: (\d+)\r/is.exec(head.toString())?.[1];
      if (Number(length) !== expected.length) throw new Error(`Got: ${start.subarray(0, 1000)}`);
      position = 0;
    }
    if (!body.equals(expected.subarray(position, position + body.length)))
      throw new Error(`Got a wrong body: ${body.subarray(0, 1000)}`);
    position += body.length;
    return position === expected.length;
  };
}

/** A bare socket, which keeps the load's own cost low. */
class Connection {
  readonly socket: Socket;
  private onPiece: (piece: Buffer) => void = () => undefined;
  private onClose: () => void = () => undefined;

  constructor(port: number) {
    const callback = (size: number) => {
      this.onPiece(scratch.subarray(0, size));
      return true;
    };
    const onread = { buffer: scratch, callback };
    this.socket = connect({ host: '127.0.0.1', port, noDelay: true, onread })
      .setTimeout(STALL_LIMIT, () => this.socket.destroy())
      .on('error', () => undefined)
      .on('close', () => this.onClose());
  }

  /** Sends a request and checks its answer. */
  exchange({ pieces, expected }: Call): Promise<void> {
    const isComplete = checkerOf(expected);
    return new Promise((resolve, reject) => {
      this.onClose = () => reject(new Error('The connection closed'));
      this.onPiece = (piece) => {
        try {
          if (isComplete(piece)) resolve();
        } catch (error) {
          reject(error as Error);
        }
      };
      void this.send(pieces);
    });
  }

  private async send(pieces: Buffer[]): Promise<void> {
    for (const piece of pieces) await new Promise((written) => this.socket.write(piece, written));
  }
}

/** Requests a second. Each connection sends at least one, and none after `seconds`. */
export async function load(
  port: number,
  request: Call,
  count: number,
  seconds: number,
): Promise<number> {
  const connections = Array.from({ length: count }, () => new Connection(port));
  try {
    await Promise.all(connections.map(({ socket }) => once(socket, 'connect')));
    const start = performance.now();
    let answered = 0;
    await Promise.all(
      connections.map(async (connection) => {
        do {
          await connection.exchange(request);
          answered++;
        } while (performance.now() - start < seconds * 1000);
      }),
    );
    return (answered * 1000) / (performance.now() - start);
  } finally {
    for (const { socket } of connections) socket.destroy();
  }
}
