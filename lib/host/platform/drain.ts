import type { Socket } from 'node:net';
import type { Exchange } from './exchange.js';

const DRAIN_BYTES = 32 * 1024 * 1024;
const DRAIN_TIME = 15_000;
/**
 * How long to wait before closing an HTTP/2 stream, in milliseconds. Node sends the frame that ends
 * a response a moment after the response's last byte.
 */
const LAST_FRAME_WAIT = 100;

/** How many more bytes to read, and whether to tell the client that the connection will close. */
export interface DrainPlan {
  readonly allowance: number;
  readonly willClose: boolean;
}

/** The plan for a client that has stalled, and so has no bytes in flight to drain. */
export const CLOSE_AT_ONCE: DrainPlan = { allowance: 0, willClose: true };

/**
 * Decides how much of a refused body to drain. A body of up to `maxRequestSize` plus `DRAIN_BYTES`
 * is read in full, so that the connection stays usable. A longer body, or one of unknown length, is
 * read for up to `DRAIN_BYTES`.
 */
export function planDrain(length: number | undefined, maxRequestSize: number): DrainPlan {
  if (length === undefined) return { allowance: DRAIN_BYTES, willClose: false };
  const isTolerable = length <= maxRequestSize + DRAIN_BYTES;
  return { allowance: isTolerable ? length : DRAIN_BYTES, willClose: !isTolerable };
}

/**
 * Reads and discards the rest of a refused body. Closing a socket with unread bytes resets it, and
 * a client that is still sending would see that reset instead of the response.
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
      // Node calls destroySoon() after a `Connection: close` response. Until the drain ends, close
      // only the sending side of the socket.
      socket.destroySoon = () => {
        this.isCloseWanted = true;
        socket.end();
      };
    }
    if (willClose) this.announceClose();
    rawRequest.on('data', this.onData).on('end', this.onEnd).on('close', this.onEnd).resume();
  }

  /** Stops draining, and closes the connection once the response has been sent. */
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
