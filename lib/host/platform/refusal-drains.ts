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
 * Drains uploads that the app has refused without reading them, as a guard or a middleware does.
 * Guards and middleware run before our interceptor, so this class watches requests at the server.
 */
export class RefusalDrains {
  private readonly drains = new Set<Drain>();
  private readonly watched = new WeakSet<RawRequest>();
  private isClosing = false;

  /** A request's route is not known at the server, so both arguments describe the whole app. */
  constructor(
    /** The largest `maxRequestSize` of any route that takes uploads. */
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
    // Call read() to mark the body as being consumed. Otherwise Node would remove our 'data'
    // listener and discard the body itself, without a limit.
    request.read();
    const drain = new Drain(exchange, planDrain(contentLengthOf(request), this.maxRequestSize));
    this.drains.add(drain);
    void drain.finished.then(() => this.drains.delete(drain));
  }
}
