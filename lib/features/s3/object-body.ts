import { Readable } from 'node:stream';
import type { GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { LONGEST_TIMER, unlessAborted } from '../../common/utils/waiting.js';
import { hasStatus } from './s3-call.error.js';
import type { S3Calls } from './s3-calls.js';
import { sizeOfFullPool } from './socket-pool.js';

/** The milliseconds for which a stalled reader keeps its socket while other calls wait for one. */
const BRIEF_STALL = 1000;
/**
 * The most milliseconds for which a stalled reader keeps its socket when no call waits for one.
 * Amazon drops a connection that is idle for about 20 seconds.
 */
const LONG_STALL = 15_000;

export interface GetRange {
  readonly Range?: string | undefined;
  readonly IfMatch?: string | undefined;
}

/** Sends a GetObject call. Aborting `controller` closes its connection. */
type Get = (slice: GetRange, controller: AbortController) => Promise<GetObjectCommandOutput>;

interface Connection {
  readonly reply: GetObjectCommandOutput;
  next(): Promise<IteratorResult<Buffer>>;
  close(): void;
}

/**
 * A stream of an object's content. The stream fails if S3 stops sending while the reader waits. If
 * the reader stalls, the stream closes its connection to free a socket in the client's pool, and
 * fetches the rest with a range request when the reader continues.
 */
export class ObjectBody extends Readable {
  readonly etag: string | undefined;
  readonly size: number;
  private position: number;
  private readonly end: number;
  private stallTimer: NodeJS.Timeout | undefined;

  private constructor(
    private readonly calls: S3Calls,
    private readonly get: Get,
    private connection: Connection | undefined,
  ) {
    super();
    const { reply } = connection!;
    this.etag = reply.ETag;
    this.position = startOf(reply);
    this.size = reply.ContentLength ?? Infinity;
    this.end = this.position + this.size;
    this.watchForStall();
  }

  static async open(calls: S3Calls, get: Get, slice: GetRange): Promise<ObjectBody> {
    return new ObjectBody(calls, get, await connect(calls, get, slice));
  }

  override _read(): void {
    clearInterval(this.stallTimer);
    this.nextChunk().then(
      (chunk) => {
        if (chunk && !this.destroyed) this.watchForStall();
        this.push(chunk);
      },
      (error: Error) => this.destroy(error),
    );
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.disconnect();
    done(error);
  }

  private async nextChunk(): Promise<Buffer | null> {
    if (!this.connection && this.position < this.end) await this.reconnect();
    const next = await this.connection?.next();
    if (!next || next.done) {
      this.connection = undefined;
      return null;
    }
    this.position += next.value.length;
    return next.value;
  }

  private async reconnect(): Promise<void> {
    const { calls, get, position, end, etag } = this;
    const replaced = new Error('the object was replaced or deleted while its reader stalled');
    const slice = { Range: `bytes=${position}-${end - 1}`, IfMatch: etag };
    this.connection = await connect(calls, get, slice).catch((error: unknown) => {
      throw hasStatus(error, 404, 412, 416) ? replaced : error;
    });
    if (this.destroyed) return this.disconnect();
    const { reply } = this.connection;
    // Not every server honours If-Match or Range, so check the reply for both.
    if (reply.ETag !== etag) throw replaced;
    if (startOf(reply) !== position)
      throw new Error('S3 did not send the range that was asked for');
  }

  private watchForStall(): void {
    if (this.etag === undefined || this.end === Infinity) return;
    const { client, timeout } = this.calls;
    const deadline = Date.now() + Math.min(timeout / 2, LONG_STALL);
    const look = (): void => {
      if (Date.now() >= deadline || sizeOfFullPool(client) !== undefined) this.disconnect();
    };
    this.stallTimer = setInterval(look, Math.min(timeout / 4, BRIEF_STALL)).unref();
  }

  private disconnect(): void {
    clearInterval(this.stallTimer);
    this.connection?.close();
    this.connection = undefined;
  }
}

async function connect({ timeout }: S3Calls, get: Get, slice: GetRange): Promise<Connection> {
  const controller = new AbortController();
  const reply = await get(slice, controller);
  const body = (reply.Body as Readable).on('error', () => undefined);
  const chunks = (body as AsyncIterable<Buffer>)[Symbol.asyncIterator]();
  const time = Math.min(timeout, LONGEST_TIMER);
  const giveUp = (): void => controller.abort(new Error(`S3 sent nothing for ${time} ms`));
  return {
    reply,
    next() {
      const timer = setTimeout(giveUp, time);
      return unlessAborted(chunks.next(), controller.signal).finally(() => clearTimeout(timer));
    },
    close() {
      // Destroying the body is not enough: the SDK may have wrapped the response to verify its
      // checksum, and destroying the wrapper does not close the connection.
      controller.abort();
      body.destroy();
    },
  };
}

function startOf({ ContentRange = '' }: GetObjectCommandOutput): number {
  return Number(/^bytes (\d+)-/.exec(ContentRange)?.[1] ?? 0);
}
