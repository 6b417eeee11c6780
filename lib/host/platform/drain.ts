import type { Socket } from 'node:net';
import type { Exchange } from './exchange.js';

const DRAIN_BYTES = 32 * 1024 * 1024;
const DRAIN_TIME = 15_000;
/** Node sends the frame that ends an HTTP/2 response a moment after its last byte. */
const LAST_FRAME_WAIT = 100;

/** How many more bytes to read, and whether to tell the client that the connection will close. */
export interface DrainPlan {
  readonly allowance: number;
  readonly willClose: boolean;
}

/** For a client that has stalled, and so has nothing in flight. */
export const CLOSE_AT_ONCE: DrainPlan = { allowance: 0, willClose: true };

/** All of a body of tolerable length, after which the connection stays usable, and otherwise some. */
export function planDrain(length: number | undefined, maxRequestSize: number): DrainPlan {
  if (length === undefined) return { allowance: DRAIN_BYTES, willClose: false };
  const isTolerable = length <= maxRequestSize + DRAIN_BYTES;
  return { allowance: isTolerable ? length : DRAIN_BYTES, willClose: !isTolerable };
}

/**
 * Reads and drops the rest of a body that was refused. Closing a socket with unread bytes resets
 * it, and a client that is still sending would see that reset in place of our answer.
 */
export class Drain {
  readonly finished: Promise<void>;
  private resolve!: () => void;
  private readonly timer: NodeJS.Timeout;
  private readonly socket: Socket | undefined;
  private allowance: number;
  private isCloseWanted = false;
  private isStopped = false;

  constructor(
    private readonly exchange: Exchange,
    { allowance, willClose }: DrainPlan,
  ) {
    this.allowance = allowance;
    this.finished = new Promise((resolve) => {
      this.resolve = resolve;
    });
    this.timer = setTimeout(() => this.cut(), allowance > 0 ? DRAIN_TIME : 0).unref();
    const { rawRequest, http2Stream } = exchange;
    // Serverless adapters and test injectors have no real socket.
    if (!http2Stream && typeof rawRequest.socket?.destroySoon === 'function') {
      const socket = rawRequest.socket.on('close', this.onEnd);
      this.socket = socket;
      // After a `Connection: close` response Node calls this. Close only our side, for now.
      socket.destroySoon = () => {
        this.isCloseWanted = true;
        socket.end();
      };
    }
    if (willClose) this.announceClose();
    rawRequest.on('data', this.onData).on('end', this.onEnd).on('close', this.onEnd).resume();
  }

  /** Stops reading, and closes the connection once the answer is out. */
  cut(): void {
    if (!this.stop()) return;
    const { exchange } = this;
    exchange.rawRequest.pause();
    this.announceClose();
    exchange.onOver(() => {
      if (exchange.http2Stream) setTimeout(() => exchange.http2Stream?.close(), LAST_FRAME_WAIT);
      else this.socket?.destroySoon();
    });
  }

  private readonly onData = (chunk: Buffer): void => {
    this.allowance -= chunk.length;
    if (this.allowance < 0) this.cut();
  };

  private readonly onEnd = (): void => {
    if (this.stop() && this.isCloseWanted) this.socket?.destroySoon();
  };

  private announceClose(): void {
    const { rawResponse } = this.exchange;
    if (this.socket && !rawResponse.headersSent) rawResponse.setHeader('Connection', 'close');
  }

  private stop(): boolean {
    if (this.isStopped) return false;
    this.isStopped = true;
    clearTimeout(this.timer);
    this.exchange.rawRequest.off('data', this.onData);
    if (this.socket) Reflect.deleteProperty(this.socket.off('close', this.onEnd), 'destroySoon');
    this.resolve();
    return true;
  }
}
