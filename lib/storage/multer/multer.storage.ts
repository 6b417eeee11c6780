import { createReadStream } from 'node:fs';
import { finished, Readable, type Writable } from 'node:stream';
import type { MultipartStorage } from '../../common/interfaces/storage.interface.js';
import { badOption } from '../../common/options/option-readers.js';
import { ignoreMissing } from '../../common/utils/errno.js';
import { logError } from '../../common/utils/logger.js';
import { hasMethod } from '../../common/utils/type-guards.js';

/** A storage engine written for multer. */
export interface MulterStorageEngine {
  _handleFile(
    request: never,
    file: never,
    callback: (error?: Error | null, info?: object) => void,
  ): void;
  _removeFile(request: never, file: never, callback: (error?: Error | null) => void): void;
}

type MulterFile = Record<string, unknown>;

/**
 * Adapts a multer storage engine for the `storage` option. `file.location` is the engine's
 * `location`, `path` or `key`, and `file.storageDetails` has everything that the engine reported.
 *
 * @example
 * MultipartModule.forRoot({ storage: fromMulterStorage(multer.diskStorage({ destination })) });
 */
export function fromMulterStorage(engine: MulterStorageEngine): MultipartStorage {
  if (!hasMethod(engine, '_handleFile') || !hasMethod(engine, '_removeFile')) {
    throw badOption('the argument of fromMulterStorage()', 'a multer storage engine', engine);
  }
  return {
    async store(content, { fieldName, originalFilename, contentType }, context, _signal, upload) {
      const request = context.switchToHttp().getRequest<{ body?: unknown }>();
      // Engines read the form's fields from `request.body`. A Buffer there is left alone, since a
      // platform that has buffered the raw body may keep it there.
      if (!Buffer.isBuffer(request.body)) request.body = upload?.fields() ?? request.body ?? {};
      const file: MulterFile = {
        fieldname: fieldName,
        originalname: originalFilename,
        encoding: '7bit',
        mimetype: contentType,
        stream: content,
      };
      const remove = (): Promise<void> =>
        fromCallback((done) => engine._removeFile(request as never, file as never, done)).then(
          () => undefined,
          ignoreMissing,
        );
      const discard = (info: object | undefined): Promise<void> => {
        Object.assign(file, info);
        return remove().catch((cause) => logError('Could not remove a file', cause));
      };
      const pipes = new EnginePipes(content, (path) => discard({ path: file.path ?? path }));
      const handling = fromCallback((done) =>
        engine._handleFile(request as never, file as never, done),
      );
      try {
        const info = await pipes.rejectOnStreamError(handling);
        Object.assign(file, info);
        const location = [file.location, file.path, file.key].find((at) => typeof at === 'string');
        return { location: location ?? '', details: { ...info }, open: () => reopen(file), remove };
      } catch (error) {
        // multer leaves it to the caller to remove a half-written file.
        const hasRemoved = await pipes.close(error as Error);
        if (file.path && !hasRemoved) await discard(undefined);
        handling.then(discard, () => undefined);
        throw error;
      }
    },
  };
}

function reopen({ buffer, path }: MulterFile): Readable {
  if (Buffer.isBuffer(buffer)) return Readable.from([buffer]);
  if (typeof path === 'string') return createReadStream(path);
  throw new Error('A multer engine has no way to read a file back; fetch it from file.location');
}

function fromCallback(
  start: (done: (error?: Error | null, info?: object) => void) => void,
): Promise<object | undefined> {
  return new Promise((resolve, reject) => {
    start((error, info) => {
      if (error) reject(error);
      else resolve(info);
    });
  });
}

/** How long an engine gets to clean up and call back by itself, once its stream has failed. */
const ENGINE_GRACE = 1000;

type Destination = Writable & Partial<Pick<Readable, 'pipe'>> & { path?: unknown };

/**
 * Tracks the streams into which a multer engine pipes a file, through any number of steps. `pipe()`
 * passes no errors on, so when an upload breaks off, the engine would otherwise wait forever with
 * its file open.
 */
class EnginePipes {
  private readonly destinations: Destination[] = [];
  private readonly closing: Promise<boolean>[] = [];
  private failure: Error | undefined;

  constructor(
    private readonly content: Readable,
    private readonly removeFile: (path: string) => Promise<void>,
  ) {
    this.follow(content);
    content.once('error', (error) => void this.close(error));
    // multer-s3 waits for a first chunk to tell the type, and an empty file has none.
    content.prependOnceListener('end', () => {
      if (!content.readableDidRead) content.emit('data', Buffer.alloc(0));
    });
  }

  /**
   * Settles as `handling` does, but rejects if the content fails and the engine never calls back.
   */
  rejectOnStreamError<T>(handling: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      handling.then(resolve, reject);
      this.content.once('error', (error) => setTimeout(reject, ENGINE_GRACE, error).unref());
    });
  }

  /**
   * Destroys every destination, including those piped to later. Returns whether that removed a
   * file.
   */
  async close(error: Error): Promise<boolean> {
    this.failure ??= error;
    for (const destination of this.destinations.splice(0))
      this.closing.push(this.destroy(destination));
    return (await Promise.all(this.closing)).includes(true);
  }

  private follow(source: Pick<Readable, 'pipe'>): void {
    const pipe = source.pipe.bind(source);
    source.pipe = (target, options) => {
      const destination = target as unknown as Destination;
      this.destinations.push(destination);
      if (hasMethod(destination, 'pipe')) this.follow(destination);
      // Closing is deferred, so that the engine has attached its listeners to the destination.
      if (this.failure) setImmediate(() => void this.close(this.failure!));
      return pipe(target, options);
    };
  }

  private async destroy(destination: Destination): Promise<boolean> {
    destination.on('error', () => undefined).destroy?.(this.failure);
    const { path } = destination;
    if (typeof path !== 'string') return false;
    // Waits for the stream to close, since a file still being opened would appear after its
    // removal.
    await new Promise((resolve) => finished(destination, resolve));
    await this.removeFile(path);
    return true;
  }
}
