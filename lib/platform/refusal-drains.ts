import type { EventEmitter } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { isTusType } from '../parser/media-type.js';
import { Drain, planDrain } from './drain.js';
import { contentLengthOf, Exchange, isMultipartRequest, type RawRequest } from './exchange.js';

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

  /** The route is not known here, so `maxRequestSize` is the largest that any route has. */
  constructor(private readonly maxRequestSize: number) {}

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
    const isUpload = isMultipartRequest(request) || isTusType(request.headers['content-type']);
    if (!isUpload || this.watched.has(request)) return;
    this.watched.add(request);
    const exchange = Exchange.of(request, response);
    exchange.onOver((wasSent) => {
      if (wasSent) this.drainIfUnread(exchange);
    });
  };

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
