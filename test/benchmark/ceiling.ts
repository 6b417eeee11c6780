// The most that the load and the kernel allow: no HTTP parser, and one buffer for every read.
// A route that drains is no ceiling, since Node allocates for each chunk and frees in bursts.
import { createServer, Socket, type AddressInfo } from 'node:net';

const buffer = Buffer.alloc(256 * 1024);

function serve(accepted: Socket): void {
  let length = 0;
  let left = 0;
  const callback = (size: number) => {
    if (left === 0) {
      const head = buffer.toString('latin1', 0, Math.min(size, 500));
      length = Number(/Content-Length: (\d+)/.exec(head)![1]);
      left = head.indexOf('\r\n\r\n') + 4 + length;
    }
    left -= size;
    if (left > 0) return true;
    const body = JSON.stringify({ drained: length });
    socket.write(`HTTP/1.1 201 Created\r\ncontent-length: ${body.length}\r\n\r\n${body}`);
    return true;
  };
  // A server cannot pass `onread` to its sockets, so each one's handle gets a new socket.
  const socket = new Socket({
    handle: (accepted as any)._handle,
    onread: { buffer, callback },
  } as any);
  socket.on('error', () => undefined).resume();
}

const server = createServer({ pauseOnConnect: true, noDelay: true }, serve);
server.listen(0, '127.0.0.1', () => process.send!((server.address() as AddressInfo).port));
process.on('disconnect', () => process.exit());
