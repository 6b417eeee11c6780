import { Inject, Injectable } from '@nestjs/common';
import { fromStorageError } from '../../common/exceptions/translate.js';
import type { DirectRequest } from '../../common/interfaces/file-storage.interface.js';
import type { MultipartFilesOptions } from '../../common/interfaces/part-options.interface.js';
import type { ReceivedFile } from '../../common/interfaces/part.interface.js';
import { parseFileContentType, tidyContentType } from '../../common/text/file-content-type.js';
import { ConcurrencyLimiter } from '../../common/utils/concurrency-limiter.js';
import { Exchange } from '../../host/platform/exchange.js';
import { ModuleSettings } from '../../routes/plan/module-settings.js';
import { ActiveUploads } from '../../upload/active-uploads.js';
import { STAGING } from '../../upload/staging.js';
import { ACTIVE_REQUEST } from '../../upload/transaction/active-request.js';
import type { Transaction } from '../../upload/transaction/transaction.js';
import { checkAnnouncedFile, PART_NAME, readEarlyRule } from './announced-file.js';
import { discard } from './discard.js';
import { admitFile, tokenOwnerOf, type StagingSettings } from './staging-settings.js';
import type { AnnouncedFile, PresignOptions, StagedUpload } from './staging.interface.js';
import type { ModuleStaging } from './staging.provider.js';
import {
  expiryOf,
  fileNameOf,
  newTokenId,
  readToken,
  signToken,
  type Announcement,
  type TokenPayload,
} from './token.js';
import { TUS_CALL, tusProtocol } from './tus/tus-protocol.js';
import { TusRequest } from './tus/tus-request.js';
import { WriteTurns } from './tus/write-turns.js';

const LONGEST_URL_LIFETIME = 15 * 60 * 1000;

/**
 * Accepts files ahead of their form, and issues a token for each. A part declared with
 * `staged: true` then accepts the token in place of the file.
 *
 * @example
 * \@Post('uploads')
 * stage(@MultipartFile('file') file: MultipartFile, @Req() request: Request) {
 *   return this.staged.stage(file, request);
 * }
 */
@Injectable()
export class StagedUploads {
  private readonly spilledWrites = new ConcurrencyLimiter({ used: 0 });
  private readonly turns = new WriteTurns();

  /** @internal */
  constructor(
    @Inject(ModuleSettings) private readonly module: ModuleSettings,
    @Inject(STAGING) private readonly provided: ModuleStaging | null,
    @Inject(ActiveUploads) private readonly uploads: ActiveUploads,
  ) {}

  /** Whether the staging storage lets clients send files straight to it. */
  get canPresign(): boolean {
    return this.staging.area.presign !== undefined;
  }

  /**
   * Moves an uploaded file to the staging area and returns its token. If the request then fails,
   * the staged file is removed.
   */
  async stage(file: ReceivedFile, request: object): Promise<StagedUpload> {
    const transaction = ACTIVE_REQUEST.get(request)?.transaction;
    const owner = await tokenOwnerOf(request, this.staging);
    await admitFile(announcementOf(file), owner, request, this.staging);
    return this.stageFor(file, owner, transaction);
  }

  /**
   * Returns a token and a signed request with which a client can send one file of a known size
   * straight to the bucket. `file` is validated here, so it may be the client's raw JSON. Pass the
   * `options` of the declaration that will take the token, to refuse an unsuitable file before it
   * is uploaded.
   */
  async presign(
    file: AnnouncedFile,
    request: object,
    options: PresignOptions = {},
  ): Promise<StagedUpload & DirectRequest> {
    const { staging } = this;
    const { area, expiresIn } = staging;
    if (!area.presign) throw new Error('presign() needs a staging storage on S3; use stage()');
    const rule = readEarlyRule('presign()', options, this.module.settings.limits);
    const owner = await tokenOwnerOf(request, staging);
    const announced = await checkAnnouncedFile(file, rule);
    await admitFile(announced, owner, request, staging);
    const payload = { id: newTokenId(expiresIn), ...announced, isDirect: true };
    const lifetime = Math.min(expiresIn, LONGEST_URL_LIFETIME);
    return {
      ...this.issue(payload, owner),
      ...(await area.presign(fileNameOf(payload), payload.size, lifetime)),
    };
  }

  /**
   * Answers one request of tus 1.0, the protocol for resumable uploads. The upload's URL has the
   * token in its query. Pass the `options` of the declaration that will take the token.
   *
   * @example
   * \@All('uploads')
   * resumable(@Req() request: object, @Res({ passthrough: true }) response: object) {
   *   return this.staged.tus(request, response, { maxSize: '20gb', accept: 'video/*' });
   * }
   */
  async tus(request: object, response: object, options: MultipartFilesOptions = {}): Promise<void> {
    const { staging, uploads, spilledWrites, turns } = this;
    const call = TUS_CALL.get(request);
    if (call && !tusProtocol.mayServe(call.route)) {
      throw new Error(
        `${call.route.label} calls tus(), so it needs @Req(), and cannot have @Body() or declare a part`,
      );
    }
    if (call) call.isCalled = true;
    const { label, settings } = call?.route ?? { label: 'tus()', settings: this.module.settings };
    const rule = readEarlyRule('tus()', options, settings.limits);
    const route = { label, settings, rule, staging, uploads, spilledWrites, turns };
    await new TusRequest(Exchange.of(request, response), route).answer();
  }

  /**
   * Removes a staged file, finished or not, and invalidates its token. A file that is already gone
   * is no error. Throws `INVALID_UPLOAD_TOKEN` if the token belongs to another user, or if a
   * request is using it.
   */
  async discard(token: string, request: object): Promise<void> {
    const { staging } = this;
    const payload = readToken(token, PART_NAME, await tokenOwnerOf(request, staging), staging);
    await discard(staging.area, payload, PART_NAME).catch((error: unknown) => {
      throw fromStorageError(error, PART_NAME);
    });
  }

  /** @internal */
  async stageFor(
    file: ReceivedFile,
    owner: string,
    transaction?: Transaction,
  ): Promise<StagedUpload> {
    const { area, expiresIn } = this.staging;
    const id = newTokenId(expiresIn);
    const name = fileNameOf({ id });
    const write = async (): Promise<void> => {
      const content = file.stream();
      await area.write(name, content).catch((error: unknown) => {
        content.destroy();
        throw fromStorageError(error, file.fieldName);
      });
    };
    if (transaction)
      await transaction.enlist(write, (isKept) => (isKept ? undefined : area.remove(name)));
    else await write();
    if (file.location !== undefined) transaction?.discard(file.location);
    return this.issue({ id, ...announcementOf(file), isDirect: false }, owner);
  }

  private get staging(): StagingSettings {
    if (!this.provided)
      throw new Error('StagedUploads needs the staging option of MultipartModule');
    return this.provided.settings;
  }

  private issue(payload: TokenPayload, owner: string): StagedUpload {
    return { token: signToken(payload, owner, this.staging), expiresAt: expiryOf(payload.id) };
  }
}

function announcementOf(file: ReceivedFile): Announcement {
  return { filename: file.originalFilename, contentType: contentTypeOf(file), size: file.size };
}

/**
 * Returns the Content-Type to put in a file's token: the header as it was sent, with parameters
 * such as the charset, unless the app has given the file another type.
 */
function contentTypeOf({ contentType, headers }: ReceivedFile): string {
  const sent = headers?.['content-type'] ?? '';
  return tidyContentType(parseFileContentType(sent).token === contentType ? sent : contentType);
}
