import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2Stream } from 'node:http2';
import type { ExecutionContext } from '@nestjs/common';
import { isMultipartType } from '../../common/text/media-type.js';
import { RequestSlot } from './request-slot.js';

/** Node's request. Over HTTP/2, it is a compatible object that also has a `stream`. */
export type RawRequest = IncomingMessage & { stream?: Http2Stream; rawBody?: unknown };

/** Node's request with the adapter's additions, or Fastify's wrapper around it. */
export interface PlatformRequest {
  readonly method: string;
  readonly headers: IncomingMessage['headers'];
  readonly originalUrl?: string;
  readonly raw?: RawRequest;
  body?: unknown;
  rawBody?: unknown;
}

/** Node's response with the adapter's additions, or Fastify's reply. */
export interface PlatformResponse {
  readonly raw?: ServerResponse;
  status(code: number): unknown;
  header(name: string, value: string): unknown;
  getHeader(name: string): unknown;
  getHeaders(): Record<string, unknown>;
}

type Arguments = Pick<ExecutionContext, 'getArgByIndex'>;

/** The callbacks that `Exchange.onOver()` has registered for a request. */
const ON_OVER_CALLBACKS = new RequestSlot<((wasSent: boolean) => void)[]>('onOver');

/** Wraps a request and its response behind one interface for all adapters. */
export class Exchange {
  readonly request: PlatformRequest;
  readonly response: PlatformResponse;
  readonly rawRequest: RawRequest;
  readonly rawResponse: ServerResponse;
  /** The request's HTTP/2 stream, or `undefined` over HTTP/1. */
  readonly http2Stream: Http2Stream | undefined;

  constructor(context: Arguments) {
    this.request = requestOf(context);
    this.response = context.getArgByIndex<PlatformResponse>(1);
    const { raw } = this.request;
    this.rawRequest = raw ?? (this.request as unknown as RawRequest);
    this.rawResponse = (raw && this.response.raw) ?? (this.response as unknown as ServerResponse);
    this.http2Stream = this.rawRequest.httpVersionMajor === 2 ? this.rawRequest.stream : undefined;
  }

  static of(request: object, response: object): Exchange {
    return new Exchange({ getArgByIndex: (index) => [request, response][index] as never });
  }

  /** Whether the response has been sent, or never can be. */
  get isOver(): boolean {
    const { rawRequest, rawResponse, http2Stream } = this;
    if (http2Stream) return http2Stream.destroyed || http2Stream.writableFinished;
    return rawResponse.writableFinished || rawResponse.destroyed || rawRequest.socket?.destroyed;
  }

  private get wasSent(): boolean {
    return this.rawResponse.writableEnded && !this.http2Stream?.aborted;
  }

  /**
   * Whether other code, such as a body parser, has read from the request stream or set an encoding
   * on it.
   */
  get isBodyConsumed(): boolean {
    const { readableDidRead, readableEnded, readableEncoding } = this.rawRequest;
    return readableDidRead || readableEnded || readableEncoding !== null;
  }

  /**
   * Whether the request has arrived in full and has no body bytes. Meaningful only while nothing
   * has read the body, and needed when there is no Content-Length.
   */
  get isBodyKnownEmpty(): boolean {
    return this.rawRequest.complete && this.rawRequest.readableLength === 0;
  }

  /** The body, if the platform has already read it into a Buffer, as Firebase does. */
  get bufferedBody(): Buffer | undefined {
    const { request, rawRequest } = this;
    const bodies = [request.rawBody, rawRequest.rawBody, request.body];
    const buffer = bodies.find((body) => Buffer.isBuffer(body));
    // A form's delimiters show whether it is complete. Any other body may have been parsed and
    // rewritten, so its length must match the Content-Length.
    if (!buffer || isMultipartRequest(request)) return buffer;
    return buffer.length === (contentLengthOf(request) ?? buffer.length) ? buffer : undefined;
  }

  /**
   * Calls `callback` once, when the response is over. `wasSent` is false if the connection closed
   * before the response was sent.
   */
  onOver(callback: (wasSent: boolean) => void): void {
    const { request, rawRequest, rawResponse } = this;
    if (this.isOver) return callback(this.wasSent);
    const waiting = ON_OVER_CALLBACKS.get(request);
    if (waiting) return void waiting.push(callback);
    const callbacks = [callback];
    ON_OVER_CALLBACKS.set(request, callbacks);
    // A pipelined response that waits for its turn gets no event when the connection closes, so
    // listen on the socket too.
    const socket = rawResponse.socket === null ? rawRequest.socket : undefined;
    const finish = (): void => {
      socket?.off?.('close', finish);
      while (callbacks.length > 0) callbacks.shift()!(this.wasSent);
    };
    // Raise the listener limit for our listener. On a streamed response, Nest and Fastify alone add
    // as many as Node allows without a warning.
    const maxListeners = rawResponse.getMaxListeners();
    if (maxListeners > 0) rawResponse.setMaxListeners(maxListeners + 1);
    // Run before Node's own 'finish' listener, which may close the socket or discard the body.
    rawResponse.prependListener('finish', finish).on('close', finish);
    socket?.on?.('close', finish);
    // An HTTP/2 response emits 'finish' only once the client has stopped sending too, so also
    // listen on its stream.
    this.http2Stream?.on('finish', finish);
  }

  setHeader(name: string, value: string): void {
    // On Express, set the header directly. Express's header() would add a charset to a
    // Content-Type, and that charset may be wrong.
    if (this.response.raw) this.response.header(name, value);
    else this.rawResponse.setHeader(name, value);
  }
}

export function requestOf(context: Arguments): PlatformRequest {
  return context.getArgByIndex<PlatformRequest>(0);
}

/**
 * Whether a request has a multipart Content-Type. Tolerates a missing request or headers, because
 * libraries for message queues and bots may also call their contexts 'http'.
 */
export function isMultipartRequest(request: Partial<PlatformRequest> | undefined): boolean {
  return isMultipartType(request?.headers?.['content-type']);
}

export function contentLengthOf({ headers }: Pick<PlatformRequest, 'headers'>): number | undefined {
  const length = headers['content-length'];
  return length === undefined ? undefined : Number(length);
}

export function hasBody(request: Pick<PlatformRequest, 'headers'>): boolean {
  const length = contentLengthOf(request);
  // Over HTTP/2 a body needs neither a length nor a transfer encoding.
  return length === undefined
    ? 'transfer-encoding' in request.headers || 'content-type' in request.headers
    : length > 0;
}
