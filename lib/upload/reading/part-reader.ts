import { RequestTooLargeException } from '../../common/exceptions/limit.exceptions.js';
import { fromParseError } from '../../common/exceptions/translate.js';
import type { ParserInput } from '../../common/interfaces/parser.interface.js';
import type { Limits } from '../../common/options/limits.js';
import { ParseError } from '../../common/text/parse.error.js';
import type { BodyListener, BodySource } from '../../host/platform/body-source.js';
import { decodeBody, type PartSink } from '../../parser/part-decoder.js';
import type { PartHead } from '../../parser/part-head.js';
import { decodeRawBody, isRawFileType } from '../../parser/raw-body.js';
import type { RoutePlan } from '../../routes/plan/route-plan.js';
import { withParseErrors } from './custom-parser.js';
import type { IncomingPart } from './incoming-part.js';
import { mayBeUntouched, type PartChecker } from './part-checker.js';

/** How many bytes are read ahead of the consumer, so that network and disk work overlap. */
const READ_AHEAD = 256 * 1024;

/**
 * Reads the parts of a body, for buffered and streamed routes alike. The socket is read only while
 * a consumer asks for more, which gives the client backpressure.
 */
export class PartReader implements BodyListener, PartSink {
  private readonly input: ParserInput;
  private queue: IncomingPart[] = [];
  private queueStart = 0;
  private current: IncomingPart | undefined;
  /**
   * Whether the current part may be a file input that was left empty. The part's first byte shows
   * that it is a real file.
   */
  private mayBeEmptyInput = false;
  private bytesRead = 0;
  private bytesAhead = 0;
  private isEnded = false;
  private failure: Error | undefined;
  private onLimitError: ((error: Error) => void) | undefined;
  private waiters: (() => void)[] = [];

  constructor(
    private readonly body: BodySource,
    readonly checker: PartChecker,
    route: RoutePlan,
    private readonly onProgress: (bytesRead: number, part: string | undefined) => void,
    private readonly onToken: (field: IncomingPart) => void,
  ) {
    try {
      this.input = this.openDecoder(route);
    } catch (error) {
      throw fromParseError(error);
    }
    body.start(this);
  }

  /** A lower bound on the body's size: its Content-Length, or else the bytes read so far. */
  get knownSize(): number {
    return this.body.length ?? this.bytesRead;
  }

  get isOver(): boolean {
    return this.isEnded || this.failure !== undefined;
  }

  /**
   * Makes an exceeded limit pause reading and call `onLimitError` instead of failing, until
   * `settleLimits()` is called. A policy may still raise the limit.
   */
  useProvisionalLimits(onLimitError: (error: Error) => void): void {
    this.onLimitError = onLimitError;
    this.checker.useProvisionalLimits();
  }

  /** Applies the final limits and resumes reading. Throws if what has been read exceeds them. */
  settleLimits(limits: Limits): void {
    this.checker.settleLimits(limits);
    if (this.bytesRead > limits.maxRequestSize)
      throw new RequestTooLargeException(limits.maxRequestSize);
    this.resumeReading();
  }

  /**
   * Returns the next part if it has begun to arrive, or else `undefined`. Unlike `next()`, costs no
   * promise, which matters for many small parts.
   */
  poll(): IncomingPart | undefined {
    const part = this.queue[this.queueStart];
    if (part) {
      this.queueStart++;
      return part;
    }
    this.queue = [];
    this.queueStart = 0;
    return undefined;
  }

  /**
   * Returns the next part, or `undefined` after the last. If reading has failed, the parts before
   * the failure are still returned first.
   */
  async next(): Promise<IncomingPart | undefined> {
    for (;;) {
      const part = this.poll();
      if (part || this.isEnded) return part;
      await this.moreInput();
    }
  }

  /**
   * Returns the bytes of `part` that have arrived since the last call, or `undefined` at its end.
   */
  async read(part: IncomingPart): Promise<Buffer[] | undefined> {
    while (part.pending.size === 0) {
      if (part.isComplete) return undefined;
      await this.moreInput();
    }
    if (!part.isComplete) this.resumeReading();
    return part.pending.take();
  }

  /** Waits for a whole part and returns its bytes. Use only for fields, whose size is bounded. */
  async readAll(part: IncomingPart): Promise<Buffer[]> {
    while (!part.isComplete) await this.moreInput();
    return part.pending.take();
  }

  /** Waits until it is known whether a part is empty. */
  async firstByte(part: IncomingPart): Promise<void> {
    while (part.size === 0 && !part.isComplete) await this.moreInput();
  }

  /** Stops reading. Pending reads, and later reads of data that has not arrived, throw `error`. */
  fail(error: Error): void {
    if (this.isOver) return;
    this.failure = error;
    this.body.discardRest();
    this.wake();
  }

  data(chunk: Buffer): void {
    const room = this.checker.maxBodySize - this.bytesRead;
    this.bytesRead += chunk.length;
    try {
      // The bytes within the limit are parsed first, so that an error in them wins over the size
      // error however the body is split into chunks.
      this.input.write(chunk.length > room ? chunk.subarray(0, room) : chunk);
      if (chunk.length > room) {
        this.checker.overLimit(new RequestTooLargeException(this.checker.limits.maxRequestSize));
        this.input.write(chunk.subarray(room));
      }
    } catch (error) {
      return this.fail(fromParseError(error));
    }
    const { limitError } = this.checker;
    if (limitError) this.onLimitError?.(limitError);
    else this.bytesAhead += chunk.length;
    if (limitError || this.bytesAhead >= READ_AHEAD) this.body.pause();
    this.onProgress(this.bytesRead, this.current?.head.name);
    this.wake();
  }

  end(): void {
    try {
      this.input.end();
      if (this.current?.isComplete === false) throw new ParseError('it ends inside a part');
    } catch (error) {
      return this.fail(fromParseError(error));
    }
    this.isEnded = true;
    this.wake();
  }

  partStart(head: PartHead): void {
    const part = this.checker.classify(head);
    this.current = part;
    part.bytesLeft = this.body.length && this.body.length - this.bytesRead;
    this.mayBeEmptyInput = mayBeUntouched(part);
    if (!this.mayBeEmptyInput) this.admitAndQueue(part);
  }

  partData(chunk: Buffer): void {
    const part = this.current!;
    if (this.mayBeEmptyInput) this.admitAndQueue(part);
    const room = part.maxSize - part.size;
    // A file's bytes within the limit are passed on first, so that a failed content check wins over
    // the size error however the body is split into chunks.
    if (!part.isValue && room > 0 && chunk.length > room)
      part.pending.push(chunk.subarray(0, room));
    this.checker.addBytes(part, chunk.length);
    if (!part.isSkipped) part.pending.push(chunk);
  }

  partEnd(): void {
    const part = this.current!;
    if (this.mayBeEmptyInput) this.checker.names.received.untouched.push(part.head.name);
    else this.checker.finish(part);
    part.isComplete = true;
    if (part.token !== undefined) this.onToken(part);
  }

  emptyGroup(head: PartHead): void {
    this.checker.countEmptyGroup(head);
  }

  private openDecoder({ settings, parts: { rawFile } }: RoutePlan): ParserInput {
    const { parser, defaultCharset } = settings;
    const { contentType, headers } = this.body;
    if (rawFile && isRawFileType(contentType))
      return decodeRawBody(headers, { name: rawFile.name!, defaultCharset }, this);
    return decodeBody(contentType, { parser: withParseErrors(parser), defaultCharset }, this);
  }

  private admitAndQueue(part: IncomingPart): void {
    this.mayBeEmptyInput = false;
    this.checker.admit(part);
    // After an unexpected file the request will be refused, so later files are skipped. The body is
    // read on only to learn the names of its parts.
    if (part.isFile && !part.isValue && this.checker.names.received.unexpectedFile !== undefined) {
      part.isSkipped = true;
    }
    if (!part.isSkipped) this.queue.push(part);
  }

  private moreInput(): Promise<void> {
    if (this.failure) throw this.failure;
    this.resumeReading();
    return new Promise((resolve) => this.waiters.push(resolve));
  }

  private resumeReading(): void {
    this.bytesAhead = 0;
    if (!this.checker.limitError) this.body.resume();
  }

  private wake(): void {
    while (this.waiters.length > 0) this.waiters.pop()!();
  }
}
