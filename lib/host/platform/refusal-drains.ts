import type { ServerResponse } from 'node:http';
import { isTusType } from '../../common/text/media-type.js';
import { Drain, planDrain } from './drain.js';
import {
  contentLengthOf,
  Exchange,
  hasBody,
  isMultipartRequest,
  type RawRequest,
} from './exchange.js';

const FIRST_REFUSING_STATUS = 300;

/**
 * Drains an upload that the app has turned down unread, as a guard or a middleware does. Those run
 * before anything of ours, so this listens at the server.
 */
export class RefusalDrains {
  private readonly drains = new Set<Drain>();
  private readonly watched = new WeakSet<RawRequest>();
  private isClosing = false;

  /** The route is not known here, so both hold for the app as a whole. */
  constructor(
    /** The largest that any route has. */
    private readonly maxRequestSize: number,
    private readonly hasRawRoute: boolean,
  ) {}

  shutDown(): void {
    this.isClosing = true;
    for (const drain of this.drains) drain.cut();
  }

  watch(request: RawRequest, response: ServerResponse): void {
    if (!this.mayBeUpload(request) || this.watched.has(request)) return;
    this.watched.add(request);
    const exchange = Exchange.of(request, response);
    exchange.onOver((wasSent) => {
      if (wasSent) this.drainIfUnread(exchange);
    });
  }

  private mayBeUpload(request: RawRequest): boolean {
    if (this.hasRawRoute && hasBody(request)) return true;
    return isMultipartRequest(request) || isTusType(request.headers['content-type']);
  }

  private drainIfUnread(exchange: Exchange): void {
    const { rawRequest: request, rawResponse: response } = exchange;
    const isUnread = request.readableFlowing === null && !request.complete && !request.destroyed;
    if (!isUnread || response.statusCode < FIRST_REFUSING_STATUS || this.isClosing) return;
    // Node would take a body that nobody has asked for away from us, and drop it without a bound.
    request.read();
    const drain = new Drain(exchange, planDrain(contentLengthOf(request), this.maxRequestSize));
    this.drains.add(drain);
    void drain.finished.then(() => this.drains.delete(drain));
  }
}
