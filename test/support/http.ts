import { once } from 'node:events';
import { Agent, request, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { connect, type Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { FORM_DATA } from './body.js';

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  raw: Buffer;
  /** Parsed, if it is JSON. */
  body: any;
}

export interface SendOptions {
  method?: string;
  headers?: Record<string, string>;
  /** A list is sent with chunked encoding, which Node hands to the app chunk for chunk. */
  body?: Buffer | string | Buffer[];
}

const agent = new Agent({ keepAlive: true, timeout: 2000 });

function parse(raw: Buffer, contentType = ''): any {
  return contentType.includes('json') && raw.length > 0
    ? JSON.parse(raw.toString())
    : raw.toString();
}

export function send(port: number, path: string, options: SendOptions = {}): Promise<Answer> {
  const { body, method = body === undefined ? 'GET' : 'POST' } = options;
  const headers = {
    ...(body !== undefined && { 'content-type': FORM_DATA }),
    ...(body !== undefined &&
      !Array.isArray(body) && { 'content-length': Buffer.byteLength(body) }),
    ...options.headers,
  };
  return new Promise((resolve, reject) => {
    const outgoing = request({ host: '127.0.0.1', port, path, method, headers, agent });
    outgoing.on('error', reject).on('response', (response: IncomingMessage) => {
      buffer(response).then((raw) => {
        const { statusCode, headers } = response;
        resolve({ status: statusCode!, headers, raw, body: parse(raw, headers['content-type']) });
      }, reject);
    });
    for (const chunk of [body ?? []].flat()) outgoing.write(chunk);
    outgoing.end();
  });
}

/** A client that does exactly as it is told, byte by byte. */
export class RawClient {
  readonly closed: Promise<unknown>;
  private received = Buffer.alloc(0);
  /** Joined to `received` only once an answer may be whole, since a long one has many chunks. */
  private readonly arrived: Buffer[] = [];
  private arrivedSize = 0;

  private constructor(readonly socket: Socket) {
    socket.on('data', (chunk) => {
      this.arrived.push(chunk);
      this.arrivedSize += chunk.length;
    });
    socket.on('error', () => undefined);
    this.closed = new Promise((resolve) => socket.on('close', resolve));
  }

  static async connect(port: number, allowHalfOpen = false): Promise<RawClient> {
    const socket = connect({ port, host: '127.0.0.1', noDelay: true, allowHalfOpen });
    await once(socket, 'connect');
    return new RawClient(socket);
  }

  /** Connects and sends the head of a POST. Without a length it is chunked. */
  static async post(port: number, path: string, length?: number, extra = ''): Promise<RawClient> {
    const client = await RawClient.connect(port, extra.includes('close'));
    await client.head(path, length, extra);
    return client;
  }

  head(path: string, length?: number, extra = ''): Promise<boolean> {
    const framing =
      length === undefined ? 'Transfer-Encoding: chunked' : `Content-Length: ${length}`;
    return this.write(
      `POST ${path} HTTP/1.1\r\nHost: test\r\nContent-Type: ${FORM_DATA}\r\n${framing}\r\n${extra}\r\n`,
    );
  }

  /** False once the server has closed or reset the connection. */
  write(data: Buffer | string): Promise<boolean> {
    return new Promise((resolve) => this.socket.write(data, (error) => resolve(!error)));
  }

  chunk(data: Buffer): Promise<boolean> {
    const size = Buffer.from(`${data.length.toString(16)}\r\n`);
    return this.write(Buffer.concat([size, data, Buffer.from('\r\n')]));
  }

  async answer(): Promise<{ status: number; head: string; body: any }> {
    let wanted = 0;
    for (;;) {
      if (this.received.length + this.arrivedSize >= wanted) {
        this.received = Buffer.concat([this.received, ...this.arrived.splice(0)]);
        this.arrivedSize = 0;
      }
      const headEnd = this.received.indexOf('\r\n\r\n') + 4;
      const head = this.received.toString('latin1', 0, headEnd);
      const end = headEnd + Number(/content-length: (\d+)/i.exec(head)?.[1] ?? 0);
      if (headEnd > 3 && this.received.length >= end) {
        const body = parse(this.received.subarray(headEnd, end), head);
        this.received = this.received.subarray(end);
        return { status: Number(head.slice(9, 12)), head, body };
      }
      if (headEnd > 3) wanted = end;
      if (this.socket.destroyed) throw new Error('The connection closed without an answer');
      await Promise.race([
        new Promise((resolve) => this.socket.once('data', resolve)),
        this.closed,
      ]);
    }
  }

  destroy(): void {
    this.socket.destroy();
  }
}
