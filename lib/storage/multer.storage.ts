import { createReadStream } from 'node:fs';
import { Readable, type Writable } from 'node:stream';
import { ignoreMissing } from '../error-codes.js';
import { logError } from '../logger.js';
import { badOption, hasMethod } from '../options/option-readers.js';
import type { MultipartStorage } from './storage.interface.js';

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
 * Makes a multer storage engine usable as `storage`. `file.location` is the engine's `location`,
 * `path` or `key`, and `file.storageDetails` is all it reported.
 *
 * @example
 * MultipartModule.forRoot({ storage: fromMulterStorage(multer.diskStorage({ destination })) });
 */
export function fromMulterStorage(engine: MulterStorageEngine): MultipartStorage {
  if (!hasMethod(engine, '_handleFile') || !hasMethod(engine, '_removeFile')) {
    throw badOption('the argument of fromMulterStorage()', 'a multer storage engine', engine);
  }
  return {
    async store(content, { fieldName, originalFilename, contentType }, context) {
      const request = context.switchToHttp().getRequest<never>();
      const file: MulterFile = {
        fieldname: fieldName,
        originalname: originalFilename,
        encoding: '7bit',
        mimetype: contentType,
        stream: content,
      };
      const remove = (): Promise<void> =>
        fromCallback((done) => engine._removeFile(request, file as never, done)).then(
          () => undefined,
          ignoreMissing,
        );
      failDestinationsWith(content, file);
      try {
        const info = await fromCallback((done) => engine._handleFile(request, file as never, done));
        Object.assign(file, info);
        const location = [file.location, file.path, file.key].find((at) => typeof at === 'string');
        return { location: location ?? '', details: { ...info }, open: () => reopen(file), remove };
      } catch (error) {
        // multer leaves it to the caller to remove a half-written file.
        if (file.path) await remove().catch((cause) => logError('Could not remove a file', cause));
        throw error;
      }
    },
  };
}

/** An engine that uses `pipe()` would wait for ever, file open, when the upload breaks off. */
function failDestinationsWith(content: Readable, file: MulterFile): void {
  const pipe = content.pipe.bind(content);
  content.pipe = (destination, options) => {
    const writable = destination as unknown as Writable & { path?: unknown };
    content.once('error', (error) => {
      file.path ??= writable.path;
      writable.on('error', () => undefined).destroy(error);
    });
    return pipe(destination, options);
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
  return new Promise((resolve, reject) =>
    start((error, info) => (error ? reject(error) : resolve(info))),
  );
}
