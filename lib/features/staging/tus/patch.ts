import { UploadTimeoutException } from '../../../common/exceptions/limit.exceptions.js';
import { ServerClosingException } from '../../../common/exceptions/request.exceptions.js';
import { fromStorageError } from '../../../common/exceptions/translate.js';
import { HEAD_SIZE } from '../../../files/accept/signature.js';
import { MemoryShare } from '../../../files/content/budget.js';
import { BodySource } from '../../../host/platform/body-source.js';
import type { Exchange } from '../../../host/platform/exchange.js';
import { UploadReporter } from '../../../upload/events/upload-reporter.js';
import { acquireUploadSlot } from '../../../upload/upload-slots.js';
import { PART_NAME } from '../announced-file.js';
import { hasExpired, type TokenPayload } from '../token.js';
import { BodyChunks } from './body-chunks.js';
import { checkStart } from './check-start.js';
import { DiskWriter } from './disk-writer.js';
import { endInTime } from './end-in-time.js';
import { storePieces } from './store-pieces.js';
import { expired, pastTheEnd, TRY_AGAIN } from './tus-errors.js';
import type { TusRoute } from './tus-route.js';
import { placeAt, type Place } from './upload-offset.js';
import type { BeginWrite } from './write-turns.js';

/**
 * Stores the body of one tus request. If the body breaks off, the bytes that have arrived are still
 * stored.
 */
export class Patch {
  private readonly body: BodySource;
  private readonly chunks: BodyChunks;
  private readonly memory: MemoryShare;
  private readonly reporter: UploadReporter;
  /** The number of bytes from the request's offset to the end of the file. */
  private readonly bytesLeft: number;

  constructor(
    private readonly exchange: Exchange,
    private readonly route: TusRoute,
    private readonly payload: TokenPayload,
    private readonly offset: number,
  ) {
    const { settings, uploads } = route;
    const { id, size } = payload;
    this.bytesLeft = size - offset;
    this.body = new BodySource(exchange, settings.limits);
    this.chunks = new BodyChunks(this.body, (bytesRead) => this.count(bytesRead));
    this.memory = new MemoryShare(settings.maxInMemorySize, uploads.shared.memory);
    const { events } = uploads.shared;
    const resumable = { id, offset, size };
    this.reporter = new UploadReporter(
      events,
      route,
      exchange.request,
      this.body.length,
      resumable,
    );
  }

  /** Receives and stores the body, and returns the upload's new offset. */
  async run(): Promise<number> {
    const { uploads } = this.route;
    uploads.add(this);
    const stopWatching = endInTime(this.exchange, this.payload, this.chunks);
    try {
      const newOffset = await this.receiveInTurn();
      this.reporter.flushProgress();
      this.reporter.finish(true, undefined);
      return newOffset;
    } catch (thrown) {
      const error =
        thrown instanceof UploadTimeoutException
          ? new UploadTimeoutException(thrown.limit!, TRY_AGAIN)
          : fromStorageError(thrown, PART_NAME);
      this.chunks.fail(error);
      this.reporter.finish(false, error);
      throw error;
    } finally {
      stopWatching();
      this.memory.close();
      void Promise.resolve(this.body.drain?.finished).then(() => uploads.remove(this));
    }
  }

  shutDown(): void {
    this.chunks.fail(new ServerClosingException());
    this.body.drain?.cut();
  }

  private async receiveInTurn(): Promise<number> {
    const { body, chunks, payload, route } = this;
    body.assertReadable();
    if ((body.length ?? 0) > this.bytesLeft) {
      await this.findPlace();
      throw pastTheEnd(payload, this.offset);
    }
    const receive = (beginWrite: BeginWrite): Promise<number> => {
      const freeSlot = acquireUploadSlot(route.uploads.shared.places, this.exchange);
      return this.receive(beginWrite).finally(freeSlot);
    };
    const newOffset = await route.turns.run(payload.id, chunks, () => this.findPlace(), receive);
    if (chunks.failure) throw chunks.failure;
    if (hasExpired(payload)) throw expired();
    return newOffset;
  }

  private async receive(beginWrite: BeginWrite): Promise<number> {
    const { chunks, offset, payload, route } = this;
    const body = { chunks, offset, length: this.body.length, beginWrite };
    const placing = chunks.failingWith(this.findPlace());
    if (!chunks.failure) this.body.start(chunks);
    const onDisk = await DiskWriter.open(route.staging.area, payload, body, placing);
    try {
      if (offset < HEAD_SIZE) await placing.then(() => checkStart(route, payload, body));
      return await (onDisk?.store() ?? storePieces(route, payload, body, placing, this.memory));
    } finally {
      await onDisk?.close();
    }
  }

  private findPlace(): Promise<Place> {
    return placeAt(this.route.staging.area, this.payload, this.offset);
  }

  private count(bytesRead: number): void {
    if (bytesRead > this.bytesLeft) throw pastTheEnd(this.payload, this.offset);
    this.reporter.progress(bytesRead, PART_NAME);
  }
}
