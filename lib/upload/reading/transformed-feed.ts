import type { Duplex } from 'node:stream';
import { HttpException } from '@nestjs/common';
import { UnreadablePartException } from '../../common/exceptions/part.exceptions.js';
import { fromStorageError } from '../../common/exceptions/translate.js';
import type { Transformation } from '../../common/interfaces/part-options.interface.js';
import { tryParseMediaType } from '../../common/text/file-content-type.js';
import { gistOfError, quote } from '../../common/utils/client-text.js';
import { hasMethod, isRecord } from '../../common/utils/type-guards.js';
import { confirmType } from '../../files/accept/confirm-type.js';
import { loadFormats } from '../../files/accept/formats.js';
import { ImageProbe } from '../../files/accept/image-size.js';
import { pickType, type PickedFormat } from '../../files/accept/pick-format.js';
import { HEAD_SIZE } from '../../files/accept/signature.js';
import { ChunkList } from '../../files/content/chunk-list.js';
import { fileTypeOf } from '../../files/form/part.js';
import { PartHead } from '../../parser/part-head.js';
import { Feed } from './feed.js';

const ignore = (): void => undefined;

/** The feed of a `transform`'s output. Reading the output pulls the input through the transform. */
export class TransformedFeed extends Feed {
  /**
   * The transform's stream and its output. Dropped at the end, since the feed lives as long as its
   * request, and a stream such as sharp's holds all of its input.
   */
  private transform: { stream: Duplex; output: AsyncIterator<Uint8Array | string> } | undefined;
  /** The type of the output, or `undefined` while the input's detected type still applies. */
  private ownType: { picked: PickedFormat | undefined } | undefined;
  /** Output that was read ahead to detect its type. */
  private readonly held = new ChunkList();
  private readonly probe: ImageProbe | undefined;
  private readonly probed = new ChunkList();
  private pumping: Promise<void> | undefined;
  /** An error from reading the input, which must not be reported as a failure of the transform. */
  private inputError: Error | undefined;

  private constructor(
    private readonly input: Feed,
    { stream, contentType }: Transformation,
    digest: string | false,
    private readonly signal: AbortSignal,
  ) {
    const { head, part } = input;
    const headers = {
      ...head.decodeHeaders(),
      ...(contentType && { 'content-type': contentType }),
    };
    super(part, PartHead.of(head.name, head.filename ?? '', headers), digest);
    if (!hasMethod(stream, 'write') || !hasMethod(stream, 'read'))
      throw new TypeError('transform must return { stream } with a duplex stream, or nothing');
    this.probe = part.match?.rule.image && new ImageProbe();
    stream.on('error', ignore);
    this.transform = { stream, output: stream[Symbol.asyncIterator]() };
    signal.addEventListener('abort', () => this.transform?.stream.destroy(), { once: true });
  }

  static async open(
    input: Feed,
    transformation: Transformation,
    digest: string | false,
    signal: AbortSignal,
  ): Promise<TransformedFeed> {
    const feed = new TransformedFeed(input, transformation, digest, signal);
    if (transformation.contentType) await feed.takeType(transformation.contentType);
    return feed;
  }

  get picked(): PickedFormat | undefined {
    return this.ownType ? this.ownType.picked : this.input.picked;
  }

  protected next(): Promise<Buffer[] | undefined> {
    return this.held.size > 0 ? Promise.resolve(this.held.take()) : this.pull();
  }

  /**
   * Determines the output's type from the `contentType` that the transform returned. A new type is
   * trusted as the app's own choice. The client's Content-Type may only have been passed through,
   * so that type is checked against the output's first bytes.
   */
  private async takeType(returned: string): Promise<void> {
    const { input } = this;
    const type = fileTypeOf(this.head);
    const isAsSent = returned === input.head.decodeHeaders()['content-type'];
    if (!isAsSent && !tryParseMediaType(returned))
      throw new TypeError(`transform returned the contentType ${quote(returned)}, which is none`);
    if (this.part.match?.rule.accept && type === input.detectedType) return;
    const formats = await loadFormats();
    const picked =
      type === fileTypeOf(input.head)
        ? await confirmType(await this.peek(), type, input.picked, formats)
        : { ...pickType(type, formats), isListed: true };
    this.ownType = { picked };
  }

  private async peek(): Promise<Buffer> {
    while (this.held.size < HEAD_SIZE) {
      const chunks = await this.pull();
      if (!chunks) break;
      this.held.pushAll(chunks);
    }
    return this.held.start(HEAD_SIZE).subarray(0, HEAD_SIZE);
  }

  private async pull(): Promise<Buffer[] | undefined> {
    const { stream, output } = this.transform!;
    this.pumping ??= this.pump(stream);
    try {
      const next = await output.next();
      if (!next.done) return [Buffer.isBuffer(next.value) ? next.value : Buffer.from(next.value)];
    } catch (error) {
      throw this.inputError ?? (this.signal.aborted ? this.signal.reason : this.refusal(error));
    }
    await this.pumping;
    if (this.inputError) throw this.inputError;
    return undefined;
  }

  protected see(chunk: Buffer): void {
    const { probe, probed } = this;
    if (!probe?.wanted) return;
    probed.push(chunk);
    while (probe.wanted > 0 && probed.size >= probe.wanted) probe.look(probed.start(probe.wanted));
    if (probe.wanted === 0) probed.take();
  }

  protected end(): void {
    if (this.probe?.wanted) this.probe.look(Buffer.concat(this.probed.take()));
    this.image = this.probe?.size;
    this.transform = undefined;
  }

  /**
   * Writes the input into the transform. The whole input is read, and so checked, even if the
   * transform stops accepting it.
   */
  private async pump(stream: Duplex): Promise<void> {
    try {
      for await (const chunk of this.input.chunks()) {
        if (stream.writable && !stream.write(chunk)) await drained(stream);
      }
      stream.end();
    } catch (error) {
      this.inputError = error as Error;
      stream.destroy(this.inputError);
    }
  }

  private refusal(error: unknown): unknown {
    if (error instanceof HttpException) return error;
    // A system error is the server's fault, and its message may contain the server's paths.
    if (isRecord(error) && 'syscall' in error) return fromStorageError(error, this.head.name);
    return new UnreadablePartException(
      this.head.name,
      `it could not be processed (${gistOfError(error)})`,
      error,
    );
  }
}

function drained(stream: Duplex): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      stream.off('drain', done).off('close', done);
      resolve();
    };
    stream.on('drain', done).on('close', done);
  });
}
