import { MultipartException } from '../../../common/exceptions/multipart.exception.js';
import { InvalidUploadTokenException } from '../../../common/exceptions/part.exceptions.js';
import { fromStorageError } from '../../../common/exceptions/translate.js';
import { joinChunks, streamOf } from '../../../files/content/content.js';
import { contentLengthOf, type Exchange } from '../../../host/platform/exchange.js';
import { earlyCheckOf, PART_NAME } from '../announced-file.js';
import { withKnownLength } from '../deferred-length.js';
import { discard } from '../discard.js';
import { listUpload } from '../pieces.js';
import { admitFile, tokenOwnerOf } from '../staging-settings.js';
import {
  expiryOf,
  hasExpired,
  mainEntryOf,
  newTokenId,
  payloadIn,
  signToken,
  type TokenPayload,
} from '../token.js';
import { discardRefused } from './check-start.js';
import { settleLength } from './declare-length.js';
import { Patch } from './patch.js';
import { badHeader, badRequest, expired, noUpload, pastTheEnd } from './tus-errors.js';
import { headerOf, readCreation, readPatch, type Creation } from './tus-headers.js';
import type { TusRoute } from './tus-route.js';
import { UploadLocation } from './upload-location.js';
import { checkedOffsetOf } from './upload-offset.js';

const VERSION = '1.0.0';
const METHODS = 'OPTIONS, POST, HEAD, PATCH, DELETE';
const EXTENSIONS = 'creation,creation-with-upload,creation-defer-length,expiration,termination';
const EXPOSE = 'access-control-expose-headers';
const OUR_HEADERS =
  'Location, Retry-After, Tus-Resumable, Tus-Version, Tus-Extension, Tus-Max-Size, ' +
  'Upload-Offset, Upload-Length, Upload-Defer-Length, Upload-Metadata, Upload-Expires';
/** The room for a response's headers in nginx's 4 KB, less what Node adds. */
const ROOM_FOR_HEADERS = 3800;

/**
 * Handles one request of the tus protocol. `answer` sets the status and headers, and Nest sends the
 * response.
 */
export class TusRequest {
  private readonly location: UploadLocation;

  constructor(
    private readonly exchange: Exchange,
    private readonly route: TusRoute,
  ) {
    this.location = new UploadLocation(exchange);
  }

  async answer(): Promise<void> {
    const { request, response } = this.exchange;
    const exposedByApp = response.getHeader(EXPOSE) as string | string[] | undefined;
    const exposed = [exposedByApp ?? [], OUR_HEADERS].flat().join(', ');
    this.set({ 'Tus-Resumable': VERSION, 'Cache-Control': 'no-store', [EXPOSE]: exposed });
    // Only a POST may stand for another method, since guards may trust a GET to change nothing.
    const override = request.method === 'POST' && headerOf(request, 'X-HTTP-Method-Override');
    response.status(await this.run((override || request.method).toUpperCase()));
  }

  /** Handles the request according to its method, and returns the HTTP status. */
  private async run(method: string): Promise<number> {
    if (method === 'OPTIONS') return this.describe();
    if (headerOf(this.exchange.request, 'Tus-Resumable') !== VERSION) {
      this.set({ 'Tus-Version': VERSION });
      throw badHeader('Tus-Resumable', `must be ${VERSION}`, 412);
    }
    const owner = await tokenOwnerOf(this.exchange.request, this.route.staging);
    if (method === 'POST') return this.create(owner);
    if (method === 'HEAD') return inStorage(this.reportOffset(this.payloadFor(owner)));
    if (method === 'PATCH') return inStorage(this.append(this.payloadFor(owner)));
    if (method === 'DELETE') return inStorage(this.terminate(this.payloadFor(owner)));
    this.set({ Allow: METHODS });
    throw badRequest(`The method must be one of ${METHODS}.`, 405);
  }

  private describe(): number {
    const { maxSize } = this.route.rule;
    this.set({ 'Tus-Version': VERSION, 'Tus-Extension': EXTENSIONS });
    if (maxSize !== Infinity) this.set({ 'Tus-Max-Size': maxSize });
    return 204;
  }

  private async create(owner: string): Promise<number> {
    const { request } = this.exchange;
    const { staging } = this.route;
    const creation = readCreation(request);
    const payload = await this.checkedPayloadOf(creation);
    const location = this.location.withToken(signToken(payload, owner, staging));
    await admitFile(payload, owner, request, staging);
    const metadata = streamOf(Buffer.from(creation.metadata, 'latin1'));
    await inStorage(staging.area.write(mainEntryOf(payload), metadata));
    if (creation.hasBytes)
      this.set({ 'Upload-Offset': await inStorage(this.storeFirstBytes(payload)) });
    this.set({ Location: location });
    this.setExpiryHeader(payload);
    return 201;
  }

  private async checkedPayloadOf({ filename, contentType, size }: Creation): Promise<TokenPayload> {
    const { rule, staging } = this.route;
    const maxSize = Math.min(rule.maxSize, Number.MAX_SAFE_INTEGER);
    const payload: TokenPayload = {
      id: newTokenId(staging.expiresIn),
      filename,
      contentType,
      size: size ?? maxSize,
      isDirect: false,
      isResumable: true,
      layout: 2,
      ...(size === undefined && { isDeferred: true }),
    };
    const check = earlyCheckOf(payload, rule);
    check.checkSize(maxSize);
    // An empty file gets no PATCH, so check its content now.
    if (size === 0) await check.checkStart(() => Promise.resolve(Buffer.alloc(0)));
    if ((contentLengthOf(this.exchange.request) ?? 0) > payload.size) throw pastTheEnd(payload, 0);
    return payload;
  }

  /**
   * Stores the body of a POST, and returns the offset. After an error the client does not know the
   * upload's URL, so the upload is removed. A timeout is no error: the client can send the rest.
   */
  private async storeFirstBytes(payload: TokenPayload): Promise<number> {
    try {
      return await new Patch(this.exchange, this.route, payload, 0).run();
    } catch (error) {
      if (error instanceof MultipartException && error.code === 'UPLOAD_TIMEOUT')
        return (await this.stateOf(payload)).offset;
      await discardRefused(this.route, payload);
      throw error;
    }
  }

  private async reportOffset(payload: TokenPayload): Promise<number> {
    await this.route.turns.catchUp(payload.id);
    const [{ offset, size, isDeferred }, metadata] = await Promise.all([
      this.stateOf(payload),
      this.metadataOf(payload),
    ]);
    this.set({ 'Upload-Offset': offset });
    this.set(isDeferred ? { 'Upload-Defer-Length': 1 } : { 'Upload-Length': size });
    this.setExpiryHeader(payload);
    // No client needs its metadata back to resume, but a proxy's 502 would stop it.
    const room = ROOM_FOR_HEADERS - JSON.stringify(this.exchange.response.getHeaders()).length;
    if (metadata && metadata.length <= room) this.set({ 'Upload-Metadata': metadata });
    return 200;
  }

  private async stateOf(payload: TokenPayload): Promise<TokenPayload & { offset: number }> {
    const { area } = this.route.staging;
    const listing = await listUpload(area, payload);
    if (!listing) throw noUpload();
    const offset = await checkedOffsetOf(area, payload, listing.pieces);
    return { ...withKnownLength(payload, listing.names), offset };
  }

  private async append(signed: TokenPayload): Promise<number> {
    const { exchange, route } = this;
    this.setExpiryHeader(signed);
    const head = { ...readPatch(exchange.request), bodyLength: contentLengthOf(exchange.request) };
    const payload = await settleLength(route, signed, head);
    this.set({ 'Upload-Offset': await new Patch(exchange, route, payload, head.offset).run() });
    return 204;
  }

  private async terminate(payload: TokenPayload): Promise<number> {
    const existed = await discard(this.route.staging.area, payload, PART_NAME).catch(
      (error: unknown) => {
        if (!(error instanceof InvalidUploadTokenException)) throw error;
        throw new MultipartException('STORAGE_CONFLICT', 'A form is using the upload.');
      },
    );
    if (!existed) throw noUpload();
    return 204;
  }

  /**
   * Returns the payload of the token in the URL. Another user's upload gets the same 404 as an
   * upload that does not exist.
   */
  private payloadFor(owner: string): TokenPayload {
    const payload = payloadIn(this.location.token, owner, this.route.staging);
    if (!payload?.isResumable) throw noUpload();
    if (hasExpired(payload)) throw expired();
    return payload;
  }

  private async metadataOf(payload: TokenPayload): Promise<string> {
    const { area } = this.route.staging;
    const name = mainEntryOf(payload);
    const version = await area.stat(name);
    if (!version?.size) return '';
    const content = await area.open(name, { start: 0, end: version.size - 1 }, version.etag);
    return (await joinChunks(content)).toString('latin1');
  }

  private setExpiryHeader({ id }: TokenPayload): void {
    this.set({ 'Upload-Expires': new Date(expiryOf(id)).toUTCString() });
  }

  private set(headers: Record<string, string | number>): void {
    for (const [name, value] of Object.entries(headers)) this.exchange.setHeader(name, `${value}`);
  }
}

function inStorage<T>(work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw fromStorageError(error, PART_NAME);
  });
}
