import { Readable } from 'node:stream';
import {
  RequestTooLargeException,
  UploadTimeoutException,
} from '../../common/exceptions/limit.exceptions.js';
import {
  BodyAlreadyReadException,
  UploadAbortedException,
} from '../../common/exceptions/request.exceptions.js';
import { fromParseError } from '../../common/exceptions/translate.js';
import type { Limits } from '../../common/options/limits.js';
import { logError } from '../../common/utils/logger.js';
import { LONGEST_TIMER } from '../../common/utils/waiting.js';
import { assertNotCompressed, assertOnlyChunked } from '../../parser/part-decoder.js';
import { CLOSE_AT_ONCE, Drain, planDrain } from './drain.js';
import { contentLengthOf, type Exchange, type PlatformRequest } from './exchange.js';

export interface BodyListener {
  data(chunk: Buffer): void;
  end(): void;
  fail(error: Error): void;
}

/**
 * A multipart body that is read instead of the request's own. Carries the upload tokens that were
 * found in a JSON body.
 */
export interface SubstituteBody {
  readonly contentType: string;
  readonly bytes: Buffer;
  /** The values of the JSON body other than its upload tokens. */
  readonly otherValues?: unknown;
}

const SLICE_SIZE = 64 * 1024;

/**
 * Supplies a request's body, from the request stream or from a Buffer that the platform has already
 * filled. Enforces the idle timeout, and drains a body that is refused.
 */
export class BodySource {
  readonly contentType: string;
  readonly length: number | undefined;
  /** The drain that discards the rest of a refused body, once `discardRest()` has started one. */
  drain: Drain | undefined;
  private readonly buffered: Buffer | undefined;
  private stream: Readable | undefined;
  /**
   * The consumer of the body. `undefined` before `start()`, and again once the body has ended or
   * been discarded.
   */
  private listener: BodyListener | undefined;
  private idleTimer: NodeJS.Timeout | undefined;
  private isPaused = false;
  private isDone = false;
  private hasStalled = false;

  constructor(
    private readonly exchange: Exchange,
    private limits: Limits,
    private readonly substitute?: SubstituteBody,
  ) {
    this.contentType = substitute?.contentType ?? exchange.request.headers['content-type'] ?? '';
    this.buffered = substitute?.bytes ?? exchange.bufferedBody;
    this.length = substitute?.bytes.length ?? contentLengthOf(exchange.request);
  }

  get headers(): PlatformRequest['headers'] {
    return this.exchange.request.headers;
  }

  /**
   * Applies `limits`, and throws before any byte is read if the body is too large by its
   * Content-Length or cannot be read.
   */
  check(limits: Limits): void {
    this.setLimits(limits);
    if (!this.substitute) this.assertReadable();
  }

  /**
   * Throws if the body is compressed, or if a middleware has consumed it and kept no Buffer. Does
   * not check the body's size.
   */
  assertReadable(): void {
    try {
      assertNotCompressed(this.headers['content-encoding']);
      assertOnlyChunked(this.headers['transfer-encoding']);
    } catch (error) {
      throw fromParseError(error);
    }
    if (!this.buffered && this.exchange.isBodyConsumed) {
      const error = new BodyAlreadyReadException();
      logError('Cannot read an upload', error);
      throw error;
    }
  }

  /** Replaces the limits. Throws if the Content-Length is over the new `maxRequestSize`. */
  setLimits(limits: Limits): void {
    this.limits = limits;
    if ((this.length ?? 0) > limits.maxRequestSize) {
      throw new RequestTooLargeException(limits.maxRequestSize);
    }
    if (this.listener) this.startIdleTimer();
  }

  start(listener: BodyListener): void {
    const { buffered, exchange } = this;
    const stream = buffered ? Readable.from(slices(buffered)) : exchange.rawRequest;
    this.stream = stream;
    if (stream.destroyed) throw new UploadAbortedException();
    this.listener = listener;
    const abort = (): void => this.listener?.fail(new UploadAbortedException());
    stream.on('data', this.onData).on('end', this.onEnd).on('error', abort).on('close', abort);
    // An HTTP/2 request that is reset still emits 'end', so treat 'aborted' as a failure.
    if (this.exchange.http2Stream) stream.on('aborted', abort);
    stream.resume();
    this.startIdleTimer();
  }

  /**
   * Stops reading. The idle timeout does not apply while paused, since the client is then waiting
   * for the server.
   */
  pause(): void {
    if (!this.listener || this.isPaused) return;
    this.isPaused = true;
    this.stream?.pause();
  }

  resume(): void {
    if (!this.listener || !this.isPaused) return;
    this.isPaused = false;
    this.stream?.resume();
    this.idleTimer?.refresh();
  }

  /**
   * Stops passing the body to the listener, and drains the rest, so that the connection can still
   * carry the response.
   */
  discardRest(): void {
    if (this.isDone) return;
    this.stop();
    this.stream?.off('data', this.onData);
    const { rawRequest } = this.exchange;
    if (rawRequest.readableEnded || rawRequest.destroyed) return;
    const plan = this.hasStalled
      ? CLOSE_AT_ONCE
      : planDrain(this.length, this.limits.maxRequestSize);
    this.drain = new Drain(this.exchange, plan);
  }

  private readonly onData = (chunk: Buffer): void => {
    this.idleTimer?.refresh();
    this.listener?.data(chunk);
  };

  private readonly onEnd = (): void => {
    const { listener } = this;
    this.stop();
    listener?.end();
  };

  private startIdleTimer(): void {
    const { idleTimeout } = this.limits;
    clearTimeout(this.idleTimer);
    this.idleTimer = undefined;
    if (idleTimeout > LONGEST_TIMER) return;
    this.idleTimer = setTimeout(() => {
      if (this.isPaused) return;
      this.hasStalled = true;
      this.listener?.fail(new UploadTimeoutException(idleTimeout));
    }, idleTimeout);
  }

  private stop(): void {
    this.isDone = true;
    this.listener = undefined;
    clearTimeout(this.idleTimer);
    this.idleTimer = undefined;
  }
}

function* slices(body: Buffer): Iterable<Buffer> {
  for (let at = 0; at < body.length; at += SLICE_SIZE) yield body.subarray(at, at + SLICE_SIZE);
}
