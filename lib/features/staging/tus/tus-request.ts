import { MultipartException } from '../../../common/exceptions/multipart.exception.js';
import { InvalidUploadTokenException } from '../../../common/exceptions/part.exceptions.js';
import { fromStorageError } from '../../../common/exceptions/translate.js';
import { joinChunks, streamOf } from '../../../files/content/content.js';
import type { Exchange } from '../../../host/platform/exchange.js';
import { earlyCheckOf, PART_NAME } from '../announced-file.js';
import { discard } from '../discard.js';
import { chainOf, listPieces, progressOf } from '../pieces.js';
import { tokenOwnerOf } from '../staging-settings.js';
import {
  expiryOf,
  hasExpired,
  mainEntryOf,
  newTokenId,
  payloadIn,
  signToken,
  type TokenPayload,
} from '../token.js';
import { Patch, type TusRoute } from './patch.js';
import { badHeader, badRequest, noUpload } from './tus-errors.js';
import { headerOf, readCreation, readOffset } from './tus-headers.js';

const VERSION = '1.0.0';
const METHODS = 'OPTIONS, POST, HEAD, PATCH, DELETE';
const EXPOSE = 'access-control-expose-headers';
const OUR_HEADERS =
  'Location, Retry-After, Tus-Resumable, Tus-Version, Tus-Extension, Tus-Max-Size, ' +
  'Upload-Offset, Upload-Length, Upload-Metadata, Upload-Expires';

/**
 * Handles one request of the tus protocol. `answer` sets the status and headers, and Nest sends the
 * response.
 */
export class TusRequest {
  private readonly url: URL;

  constructor(
    private readonly exchange: Exchange,
    private readonly route: TusRoute,
  ) {
    const target = exchange.request.originalUrl ?? exchange.rawRequest.url ?? '/';
    this.url = new URL(`http://host/${target.replace(/^\w+:\/\/[^/]*/, '')}`);
  }

  async answer(): Promise<void> {
    const { request, response } = this.exchange;
    const exposedByApp = response.getHeader(EXPOSE) as string | string[] | undefined;
    const exposed = [exposedByApp ?? [], OUR_HEADERS].flat().join(', ');
    this.set({ 'Tus-Resumable': VERSION, 'Cache-Control': 'no-store', [EXPOSE]: exposed });
    const method = headerOf(request, 'X-HTTP-Method-Override') ?? request.method;
    response.status(await this.run(method.toUpperCase()));
  }

  /** Handles the request according to its method, and returns the HTTP status. */
  private async run(method: string): Promise<number> {
    if (method === 'OPTIONS') return this.describe();
    if (headerOf(this.exchange.request, 'Tus-Resumable') !== VERSION) {
      this.set({ 'Tus-Version': VERSION });
      throw badHeader('Tus-Resumable', `must be ${VERSION}`, 412);
    }
    const owner = await tokenOwnerOf(this.exchange.request, this.route.staging);
    try {
      if (method === 'POST') return await this.create(owner);
      if (method === 'HEAD') return await this.reportOffset(this.payloadFor(owner));
      if (method === 'PATCH') return await this.append(this.payloadFor(owner));
      if (method === 'DELETE') return await this.terminate(this.payloadFor(owner));
    } catch (error) {
      throw fromStorageError(error, PART_NAME);
    }
    this.set({ Allow: METHODS });
    throw badRequest(`The method must be one of ${METHODS}.`, 405);
  }

  private describe(): number {
    const { maxSize } = this.route.rule;
    this.set({ 'Tus-Version': VERSION, 'Tus-Extension': 'creation,expiration,termination' });
    if (maxSize !== Infinity) this.set({ 'Tus-Max-Size': maxSize });
    return 204;
  }

  private async create(owner: string): Promise<number> {
    const { rule, staging } = this.route;
    const { file, metadata } = readCreation(this.exchange.request);
    const check = earlyCheckOf(file, rule);
    check.checkSize(rule.maxSize);
    // An empty file gets no PATCH, so check its content now.
    if (file.size === 0) await check.checkStart(() => Promise.resolve(Buffer.alloc(0)));
    const id = newTokenId(staging.expiresIn);
    const payload = { id, ...file, isDirect: false, isResumable: true };
    await staging.area.write(mainEntryOf(payload), streamOf(Buffer.from(metadata, 'latin1')));
    this.set({ Location: this.locationFor(signToken(payload, owner, staging)) });
    this.setExpiryHeader(payload);
    return 201;
  }

  private async reportOffset(payload: TokenPayload): Promise<number> {
    const [pieces, metadata] = await Promise.all([
      listPieces(this.route.staging.area, payload),
      this.metadataOf(payload),
    ]);
    if (!pieces) throw noUpload();
    this.set({ 'Upload-Offset': progressOf(chainOf(pieces)).end, 'Upload-Length': payload.size });
    if (metadata) this.set({ 'Upload-Metadata': metadata });
    this.setExpiryHeader(payload);
    return 200;
  }

  private async append(payload: TokenPayload): Promise<number> {
    this.setExpiryHeader(payload);
    const offset = readOffset(this.exchange.request, payload.size);
    this.set({
      'Upload-Offset': await new Patch(this.exchange, this.route, payload, offset).run(),
    });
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
    const payload = payloadIn(this.url.searchParams.get('token'), owner, this.route.staging);
    if (!payload?.isResumable) throw noUpload();
    if (hasExpired(payload)) throw noUpload('has expired', 410);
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

  /**
   * Builds an upload's URL: the request's path, with the token in the query. Fastify refuses a
   * token in the path as too long, and Uppy refuses a URL that is only a query.
   */
  private locationFor(token: string): string {
    const query = new URLSearchParams(this.url.search);
    query.set('token', token);
    // A path that starts with two slashes would be read as a host name.
    return `${this.url.pathname.replace(/^\/+/, '/')}?${query.toString()}`;
  }

  private setExpiryHeader({ id }: TokenPayload): void {
    this.set({ 'Upload-Expires': new Date(expiryOf(id)).toUTCString() });
  }

  private set(headers: Record<string, string | number>): void {
    for (const [name, value] of Object.entries(headers)) this.exchange.setHeader(name, `${value}`);
  }
}
