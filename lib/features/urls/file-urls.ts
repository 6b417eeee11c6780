import { isAbsolute } from 'node:path';
import { ForbiddenException, Inject, Injectable } from '@nestjs/common';
import { FileNotFoundException } from '../../common/exceptions/storage.exceptions.js';
import type { FileReference } from '../../common/interfaces/file-reference.interface.js';
import type {
  FileStorage,
  SignedUrlOptions,
} from '../../common/interfaces/file-storage.interface.js';
import type { MultipartStorage } from '../../common/interfaces/storage.interface.js';
import {
  badOption,
  optionCheck,
  readLifetime,
  readOptions,
  readStorage,
  readString,
  within,
} from '../../common/options/option-readers.js';
import { requireStorage } from '../../common/options/settings.js';
import { nameAmong } from '../../common/options/storage-overrides.js';
import {
  assertUrlMayLast,
  DEFAULT_URL_LIFETIME,
  type UrlSettings,
} from '../../common/options/url-options.js';
import { tidyContentType } from '../../common/text/file-content-type.js';
import { hasMethod } from '../../common/utils/type-guards.js';
import { readKeyOrReference, type NamedFile } from '../../files/form/file-reference.js';
import { visibleName } from '../../files/form/filename.js';
import { ModuleSettings } from '../../routes/plan/module-settings.js';
import { deleterOfStorage } from '../../storage/file-deleter.js';
import { urlBelow } from '../../storage/public-url.js';
import { typeOfKey } from '../../storage/storage-key.js';
import { cachingOfSignedUrl } from '../download/download-headers.js';
import { FileDownload } from '../download/file-download.js';
import { needsSandbox } from '../download/sources.js';
import { grantIn, signQuery, type Grant } from './signed-query.js';

/** Options of `FileUrls.public`. */
export interface FileUrlOptions {
  /**
   * The storage, or its name, for a key or for a reference that names none. Default: the module's
   * `storage`.
   */
  storage?: MultipartStorage | string | undefined;
}

/** Options of `FileUrls.signed`. */
export interface SignedFileUrlOptions extends FileUrlOptions, SignedUrlOptions {}

interface FoundFile extends Omit<NamedFile, 'storage'> {
  readonly storage: FileStorage;
  readonly storageName: string | undefined;
}

const PUBLIC_READERS = { storage: readStorage };
const SIGNED_READERS = {
  ...PUBLIC_READERS,
  expiresIn: readLifetime,
  filename: readString,
  contentType: readString,
  cacheControl: readString,
  disposition: optionCheck<'attachment' | 'inline'>(
    "'attachment' or 'inline'",
    (value) => value === 'attachment' || value === 'inline',
  ),
};

/**
 * Gives stored files URLs that a browser can load, as in an `<img>`, on any storage.
 *
 * @example
 * constructor(private readonly urls: FileUrls) {}
 *
 * serve(@Req() request: object) {
 *   return this.urls.serve(request);
 * }
 */
@Injectable()
export class FileUrls {
  /** @internal */
  constructor(@Inject(ModuleSettings) private readonly module: ModuleSettings) {}

  /** Returns the URL at which anyone can fetch a file. Throws if its storage has no `publicUrl`. */
  public(file: string | FileReference, options?: FileUrlOptions): string {
    const { storage, key } = within('FileUrls.public()', () => {
      const found = this.find(file, readOptions(options, PUBLIC_READERS).storage);
      if (found.storage.publicUrl) return found;
      throw new Error(
        `${describeStorage(found)} has no publicUrl. Set that option on it, or use signed().`,
      );
    });
    return typeof storage.publicUrl === 'function'
      ? storage.publicUrl(key)
      : urlBelow(storage.publicUrl!, key);
  }

  /**
   * Returns a URL that gives a file to whoever has it, for five minutes by default. It is the
   * bucket's own URL if the storage can sign one, and otherwise leads to the module's `urls.route`.
   */
  async signed(file: string | FileReference, options?: SignedFileUrlOptions): Promise<string> {
    const { found, given } = within('FileUrls.signed()', () => {
      const read = readOptions(options, SIGNED_READERS);
      assertUrlMayLast(read.expiresIn ?? 0);
      return { found: this.find(file, read.storage), given: read };
    });
    const { expiresIn = DEFAULT_URL_LIFETIME, disposition } = given;
    const cacheControl =
      given.cacheControl === undefined ? undefined : cachingOfSignedUrl(given.cacheControl);
    const filename = given.filename === undefined ? found.filename : visibleName(given.filename);
    const contentType = given.contentType ? tidyContentType(given.contentType) : found.contentType;
    const served = { filename, contentType, disposition, cacheControl };
    return (
      urlOfBucket(found, { ...served, expiresIn }) ??
      this.urlOfRoute(found, { ...served, expiresAt: Date.now() + expiresIn })
    );
  }

  /**
   * Returns the file that a request's signed URL grants, to return from the handler of
   * `urls.route`. Throws a `ForbiddenException` if the URL is changed or has expired.
   */
  serve(request: object): FileDownload {
    const { secrets } = this.settingsFor('FileUrls.serve()');
    const { url } = request as { url?: unknown };
    if (typeof url !== 'string') throw new TypeError('FileUrls.serve() takes the request: @Req()');
    const grant = grantIn(url.slice(url.indexOf('?') + 1), secrets);
    if (!grant) throw new ForbiddenException('The URL is not valid, or has expired.');
    const { key, filename, contentType, disposition, cacheControl } = grant;
    const options = { filename, contentType, disposition, cacheControl };
    return FileDownload.fromStorage(this.storageNamed(grant.storage), key, options);
  }

  private async urlOfRoute(
    found: FoundFile,
    grant: Omit<Grant, 'key' | 'storage'>,
  ): Promise<string> {
    const { storage, storageName } = found;
    const { secrets, route } = this.settingsFor('FileUrls.signed()');
    if (!hasMethod(storage, 'open') || !hasMethod(storage, 'stat'))
      throw new Error(`FileUrls.signed(): ${describeStorage(found)} has no open() and stat().`);
    if (storageName === undefined && storage !== this.module.settings.storage)
      throw new Error(
        "FileUrls.signed(): serve() could not find that storage. Give it a name in the module's storages.",
      );
    const key = await withoutServerPath(found);
    return `${route}?${signQuery({ storage: storageName, key, ...grant }, secrets)}`;
  }

  private find(file: unknown, fallback: MultipartStorage | string | false | undefined): FoundFile {
    const named = readKeyOrReference(file);
    if (!named?.key) throw badOption('its argument', 'a key or a FileReference', file);
    const given = readStorage(named.storage ?? fallback ?? false, "the reference's storage");
    if (typeof given === 'object') {
      const storageName = nameAmong(this.module.settings.storages, given);
      return { ...named, storage: given as FileStorage, storageName };
    }
    const storageName = given === false ? undefined : given;
    return { ...named, storage: this.storageNamed(storageName), storageName };
  }

  private storageNamed(name: string | undefined): FileStorage {
    return requireStorage(name, this.module.settings) as FileStorage;
  }

  private settingsFor(method: string): UrlSettings {
    const { urls } = this.module.settings;
    if (urls) return urls;
    throw new Error(
      `${method} needs urls: { secret, route } in MultipartModule.forRoot(), since the app itself must send this file.`,
    );
  }
}

/**
 * Returns the storage's own signed URL, or `undefined` if it has none or the file may need the
 * sandbox. The type comes from the caller or the key, since asking the bucket would cost a call.
 */
function urlOfBucket(
  { storage, key }: FoundFile,
  options: SignedUrlOptions,
): Promise<string> | undefined {
  if (options.disposition !== 'inline') return storage.signedUrl?.(key, options);
  const contentType = options.contentType ?? typeOfKey(key);
  if (contentType === undefined || needsSandbox('inline', contentType)) return undefined;
  return storage.signedUrl?.(key, { ...options, contentType });
}

/** Returns a file's key in place of its location on a disk, which the URL would show to its holder. */
async function withoutServerPath({ storage, key }: FoundFile): Promise<string> {
  const deleter = isAbsolute(key) ? deleterOfStorage(storage) : undefined;
  if (!deleter) return key;
  const located = await deleter.locate(key);
  if (!located) throw new FileNotFoundException();
  return located.key;
}

function describeStorage({ storageName }: FoundFile): string {
  return storageName === undefined ? "the file's storage" : `the storage '${storageName}'`;
}
