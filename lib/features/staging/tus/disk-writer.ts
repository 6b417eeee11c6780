import type { StagingArea } from '../../../common/interfaces/file-storage.interface.js';
import { localAreaOf } from '../../../storage/disk/local-area.js';
import { isLengthName } from '../deferred-length.js';
import { growingNameOf, isPieceName, lastNumberAmong } from '../pieces.js';
import { mainEntryOf, type TokenPayload } from '../token.js';
import { GrowingPiece } from './growing-piece.js';
import type { PatchBody } from './patch-body.js';
import { noUpload, overtaken } from './tus-errors.js';
import type { Place } from './upload-offset.js';

/**
 * The most milliseconds that bytes wait in memory. After as long a silence, the request gives its
 * piece up, so that a client which resumes on another instance can go on in the same piece.
 */
const MAX_WAIT = 1000;
/** How often a request looks whether another instance has taken over, in milliseconds. */
const LOOK_INTERVAL = 250;
/** Every request reads the size of each growing piece, so their number is bounded. */
const MAX_GROWING_PIECES = 32;

/**
 * Appends a request's body to a file on a disk. Most uploads end as one growing piece, which is then
 * kept by a link, so that each byte is written once.
 */
export class DiskWriter {
  private offset: number;
  private lookedAt = -Infinity;

  private constructor(
    private readonly area: StagingArea,
    private readonly payload: TokenPayload,
    private readonly body: PatchBody,
    private readonly piece: GrowingPiece,
  ) {
    this.offset = body.offset;
  }

  /**
   * Opens the newest piece if it ends at the body's offset, or else a new one. Returns `undefined`
   * if the upload has to go on in finished pieces.
   */
  static async open(
    area: StagingArea,
    payload: TokenPayload,
    body: PatchBody,
    placing: Promise<Place>,
  ): Promise<DiskWriter | undefined> {
    const local = localAreaOf(area);
    if (!local || payload.layout !== 2 || body.offset === payload.size) return undefined;
    const { names, pieces } = await placing;
    const last = lastNumberAmong(names);
    if (names.some(isPieceName) || last >= MAX_GROWING_PIECES) return undefined;
    const pieceAt = (number: number, start: number): GrowingPiece =>
      new GrowingPiece(area, local, growingNameOf(payload, number, start), start);
    const newest = pieces.find(({ name, start }) => name === growingNameOf(payload, last, start));
    const choices = [
      ...(newest ? [pieceAt(last, newest.start)] : []),
      pieceAt(last + 1, body.offset),
    ];
    for (const piece of choices)
      if (await piece.openAt(body.offset)) return new DiskWriter(area, payload, body, piece);
    throw (await area.stat(mainEntryOf(payload))) ? overtaken() : noUpload();
  }

  /** Stores the body, and returns the upload's new offset. */
  async store(): Promise<number> {
    const { chunks } = this.body;
    while (!chunks.isUsedUp) {
      const batch = await chunks.gather(MAX_WAIT);
      if (batch.length > 0) await this.write(batch);
      else await this.close().then(() => chunks.peek(1));
    }
    return this.offset;
  }

  close(): Promise<void> {
    this.lookedAt = -Infinity;
    return this.piece.close();
  }

  private async write(batch: Buffer[]): Promise<void> {
    const { body, piece } = this;
    const end = batch.reduce((sum, { length }) => sum + length, this.offset);
    // The last bytes wait for the body's end, so that a body that is too long completes no file.
    if (end === this.payload.size || end - body.offset === body.length) await body.chunks.peek(1);
    const endWrite = await body.beginWrite();
    try {
      const isOpen = piece.isOpen || (await piece.openAt(this.offset));
      if (!isOpen || body.chunks.isUsedUp || performance.now() - this.lookedAt > LOOK_INTERVAL)
        await this.assertNotOvertaken();
      if (!isOpen) throw overtaken();
      await piece.append(batch);
      this.offset = end;
    } finally {
      endWrite();
    }
  }

  /**
   * Throws if the upload is gone, or if a later request has started a piece. Also throws if a later
   * request has given the length, since this one could write past it.
   */
  private async assertNotOvertaken(): Promise<void> {
    const { area, payload, piece } = this;
    const names = await area.list(payload.id);
    this.lookedAt = performance.now();
    if (!names.includes(mainEntryOf(payload))) {
      await area.remove(piece.name);
      throw noUpload();
    }
    const hasLaterPiece =
      lastNumberAmong(names) > lastNumberAmong([piece.name]) || names.some(isPieceName);
    if (hasLaterPiece || (payload.isDeferred && names.some(isLengthName))) throw overtaken();
  }
}
