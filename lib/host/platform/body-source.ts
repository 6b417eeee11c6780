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
import { assertNotCompressed } from '../../parser/part-decoder.js';
import { CLOSE_AT_ONCE, Drain, planDrain } from './drain.js';
import { contentLengthOf, type Exchange, type PlatformRequest } from './exchange.js';

export interface BodyListener {
  data(chunk: Buffer): void;
  end(): void;
  fail(error: Error): void;
}

/** A form that is read in place of a body that is not multipart. */
export interface SubstituteBody {
  readonly contentType: string;
  readonly bytes: Buffer;
  /** What the body holds beside. */
  readonly otherValues?: unknown;
}

const SLICE_SIZE = 64 * 1024;

/** A request's bytes, from the wire or from a Buffer the platform has already filled. */
export class BodySource {
  readonly contentType: string;
  readonly length: number | undefined;
  /** Set while the rest of a refused body is being thrown away. */
  drain: Drain | undefined;
  private readonly buffered: Buffer | undefined;
  private stream: Readable | undefined;
  /** `undefined` before the start, and again once the body has ended or been given up. */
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

  /** Throws, before a byte is read, for what the headers already give away. */
  check(limits: Limits): void {
    this.setLimits(limits);
    if (!this.substitute) this.assertReadable();
  }

  /** The same, whatever its size. */
  assertReadable(): void {
    try {
      assertNotCompressed(this.exchange.request.headers['content-encoding']);
    } catch (error) {
      throw fromParseError(error);
    }
    if (!this.buffered && this.exchange.isBodyConsumed) {
      const error = new BodyAlreadyReadException();
      logError('Cannot read an upload', error);
      throw error;
    }
  }

  /** Throws if the Content-Length is over them. */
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
    // An HTTP/2 request that is reset goes on to emit 'end'.
    if (this.exchange.http2Stream) stream.on('aborted', abort);
    stream.resume();
    this.startIdleTimer();
  }

  /** While we hold the client up, its silence is not its fault. */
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

  /** Gives up on the body, and keeps the connection in a state to carry the answer. */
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
