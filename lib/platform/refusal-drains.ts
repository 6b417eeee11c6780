import type { EventEmitter } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { isTusType } from '../parser/media-type.js';
import { Drain, planDrain } from './drain.js';
import {
  contentLengthOf,
  Exchange,
  hasBody,
  isMultipartRequest,
  type RawRequest,
} from './exchange.js';

interface FastifyInstance {
  addHook(
    name: 'onRequest',
    hook: (request: { raw: RawRequest }, reply: { raw: ServerResponse }, done: () => void) => void,
  ): void;
}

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

  listenTo(adapter: AbstractHttpAdapter): void {
    const server = adapter.getHttpServer() as Partial<EventEmitter> | undefined;
    server?.prependListener?.('request', this.watch);
    if (adapter.getType() !== 'fastify') return;
    // On `localhost`, Fastify runs a second server, for the other kind of address.
    adapter.getInstance<FastifyInstance>().addHook('onRequest', (request, reply, done) => {
      this.watch(request.raw, reply.raw);
      done();
    });
  }

  shutDown(): void {
    this.isClosing = true;
    for (const drain of this.drains) drain.cut();
  }

  private readonly watch = (request: RawRequest, response: ServerResponse): void => {
    if (!this.mayBeUpload(request) || this.watched.has(request)) return;
    this.watched.add(request);
    const exchange = Exchange.of(request, response);
    exchange.onOver((wasSent) => {
      if (wasSent) this.drainIfUnread(exchange);
    });
  };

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
