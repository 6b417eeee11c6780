import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2Stream } from 'node:http2';
import type { ExecutionContext } from '@nestjs/common';
import { isMultipartType } from '../../common/text/media-type.js';
import { RequestSlot } from './request-slot.js';

/** Over HTTP/2, Node's request is a look-alike that also has a `stream`. */
export type RawRequest = IncomingMessage & { stream?: Http2Stream; rawBody?: unknown };

/** Express's request, or Fastify's wrapper around Node's. */
export interface PlatformRequest {
  readonly method: string;
  readonly headers: IncomingMessage['headers'];
  readonly originalUrl?: string;
  readonly raw?: RawRequest;
  body?: unknown;
  rawBody?: unknown;
}

/** Express's response, or Fastify's reply. */
export interface PlatformResponse {
  readonly raw?: ServerResponse;
  status(code: number): unknown;
  header(name: string, value: string): unknown;
  getHeader(name: string): unknown;
  getHeaders(): Record<string, unknown>;
}

type Arguments = Pick<ExecutionContext, 'getArgByIndex'>;

/** Who waits for the response to be over. */
const ON_OVER_CALLBACKS = new RequestSlot<((wasSent: boolean) => void)[]>('onOver');

/** One request and its response, the same on either platform. */
export class Exchange {
  readonly request: PlatformRequest;
  readonly response: PlatformResponse;
  readonly rawRequest: RawRequest;
  readonly rawResponse: ServerResponse;
  /** Set over HTTP/2. */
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

  /** Whether something before us took bytes from the request stream. */
  get isBodyConsumed(): boolean {
    const { readableDidRead, readableEnded, readableEncoding } = this.rawRequest;
    return readableDidRead || readableEnded || readableEncoding !== null;
  }

  /** For a body that nobody has read, and that had no Content-Length to tell. */
  get isBodyKnownEmpty(): boolean {
    return this.rawRequest.complete && this.rawRequest.readableLength === 0;
  }

  /** The body, where the platform has read it into a Buffer, as Firebase does. */
  get bufferedBody(): Buffer | undefined {
    const { request, rawRequest } = this;
    const bodies = [request.rawBody, rawRequest.rawBody, request.body];
    const buffer = bodies.find((body) => Buffer.isBuffer(body));
    // A form's framing shows whether it is whole. Another body may have been parsed and rewritten.
    if (!buffer || isMultipartRequest(request)) return buffer;
    return buffer.length === (contentLengthOf(request) ?? buffer.length) ? buffer : undefined;
  }

  /** Calls back once. `wasSent` is false if the connection closed first. */
  onOver(callback: (wasSent: boolean) => void): void {
    const { request, rawRequest, rawResponse } = this;
    if (this.isOver) return callback(this.wasSent);
    const waiting = ON_OVER_CALLBACKS.get(request);
    if (waiting) return void waiting.push(callback);
    const callbacks = [callback];
    ON_OVER_CALLBACKS.set(request, callbacks);
    // A pipelined response that waits for its turn is not told when the connection closes.
    const socket = rawResponse.socket === null ? rawRequest.socket : undefined;
    const finish = (): void => {
      socket?.off?.('close', finish);
      while (callbacks.length > 0) callbacks.shift()!(this.wasSent);
    };
    // For a streamed response, Nest and Fastify alone add as many as Node allows without warning.
    const maxListeners = rawResponse.getMaxListeners();
    if (maxListeners > 0) rawResponse.setMaxListeners(maxListeners + 1);
    // Ahead of Node's own listener, which may close the socket or discard the body.
    rawResponse.prependListener('finish', finish).on('close', finish);
    socket?.on?.('close', finish);
    // An HTTP/2 response says 'finish' only once the client has stopped sending too.
    this.http2Stream?.on('finish', finish);
  }

  setHeader(name: string, value: string): void {
    // Express's header() would add a charset that we do not know to be true.
    if (this.response.raw) this.response.header(name, value);
    else this.rawResponse.setHeader(name, value);
  }
}

export function requestOf(context: Arguments): PlatformRequest {
  return context.getArgByIndex<PlatformRequest>(0);
}

/** Message queues and bots may call their contexts 'http' too, and have no request. */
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
