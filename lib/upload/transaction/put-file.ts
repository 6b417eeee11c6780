import { Readable } from 'node:stream';
import type { ExecutionContext } from '@nestjs/common';
import type { FileReference } from '../../common/interfaces/file-reference.interface.js';
import type {
  IncomingFile,
  MultipartStorage,
  StoreContext,
  StoredFile,
} from '../../common/interfaces/storage.interface.js';
import {
  readOptions,
  readStorage,
  readString,
  within,
} from '../../common/options/option-readers.js';
import { CharsetScan } from '../../common/text/charset-scan.js';
import { parseFileContentType, tidyContentType } from '../../common/text/file-content-type.js';
import { isTextType, OCTET_STREAM } from '../../common/text/media-type.js';
import { mimeTypes } from '../../common/utils/require-late.cjs';
import { hasMethod } from '../../common/utils/type-guards.js';
import { referenceTo } from '../../files/form/file-reference.js';
import { safeFilename } from '../../files/form/filename.js';
import { storedTypeOf } from '../../files/form/stored-type.js';
import { randomKey } from '../../storage/choose-key.js';
import { readPutContent } from '../../storage/put-content.js';
import { needsPutForNewKey, putUnder } from '../../storage/put-under-key.js';
import type { Write } from './new-file.js';
import { chooseStorage } from './old-file.js';
import type { TransactionEnvironment } from './transaction-environment.js';

const READERS = { filename: readString, contentType: readString, storage: readStorage };

/**
 * The types that give a generated key an extension. The type may come from a client, so the list
 * has only types whose extensions no server executes.
 */
const HAS_SAFE_EXTENSION =
  /^(?:(?:image|audio|video)\/.+|text\/(?:plain|csv)|application\/(?:pdf|json|zip))$/;

/** The properties in which a `File`, a `Blob` or a `MultipartFile` gives its name and type. */
interface SelfDescribing {
  readonly name?: unknown;
  readonly type?: unknown;
  readonly originalFilename?: unknown;
  readonly detectedType?: unknown;
  readonly headers?: Record<string, unknown>;
}

/** A single call of `FileTransaction.put()`. The constructor throws for an invalid argument. */
export class PutFile {
  readonly storage: MultipartStorage;
  private readonly file: IncomingFile;
  private readonly contentType: string;
  private readonly source: Uint8Array | Readable;
  private readonly charsetScan: CharsetScan | undefined;
  private size = 0;

  constructor(
    content: unknown,
    options: unknown,
    private readonly environment: TransactionEnvironment,
  ) {
    const given = within('put()', () => readOptions(options, READERS));
    this.storage = chooseStorage('put()', given.storage, environment.settings);
    this.source = readPutContent(content);
    this.file = describe(content, given);
    this.contentType = storedTypeOf(this.file, { isTypeListed: false });
    if (isTextType(this.file.contentType)) this.charsetScan = new CharsetScan();
  }

  start(): Write {
    const { source } = this;
    const content = Readable.from(this.countedChunks(), { objectMode: false });
    // The listener only prevents an unhandled error. The storage gets the error when it reads.
    content.on('error', () => undefined);
    const storing = new AbortController();
    const stop = (error: Error): void => {
      storing.abort(error);
      content.destroy(error);
      if ('destroy' in source) source.destroy();
    };
    const stored = this.store(content, storing.signal);
    stored.catch(stop);
    return {
      stored,
      interrupt(isKept) {
        if (!isKept) stop(new Error('put() was cut short, since its request was rolled back'));
      },
    };
  }

  referenceTo(stored: StoredFile, storageName: string | undefined): FileReference {
    const key = stored.key ?? stored.location;
    const facts = { originalFilename: this.file.originalFilename || key, size: this.size };
    const contentType = storedTypeOf(this.file, { isTypeListed: false }, this.charsetScan?.charset);
    return referenceTo(facts, { key, contentType, storage: storageName });
  }

  private async *countedChunks(): AsyncIterable<Uint8Array> {
    const { source } = this;
    for await (const chunk of source instanceof Uint8Array
      ? [source]
      : (source as AsyncIterable<Uint8Array | string>)) {
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
      this.size += bytes.length;
      this.charsetScan?.see(bytes);
      yield bytes;
    }
  }

  private async store(content: Readable, signal: AbortSignal): Promise<StoredFile> {
    const { storage, contentType } = this;
    const type = parseFileContentType(contentType).token;
    const extension = (HAS_SAFE_EXTENSION.test(type) && mimeTypes().extension(type)) || undefined;
    if (needsPutForNewKey(storage))
      return putUnder(randomKey(extension), storage, content, contentType);
    const publishers: (() => Promise<void>)[] = [];
    const upload: StoreContext = {
      isTypeListed: false,
      extension,
      needsGeneratedKey: true,
      fields: () => ({}),
      whenChecked: (publish) => void publishers.push(publish),
    };
    const context = this.environment.context as ExecutionContext;
    const stored = await storage.store(content, this.file, context, signal, upload);
    try {
      for (const publish of publishers) await publish();
      return stored;
    } catch (error) {
      await stored
        .remove()
        .catch((cause) => this.environment.logError('Could not roll a file back', cause));
      throw error;
    }
  }
}

function describe(
  content: unknown,
  given: { filename?: string; contentType?: string },
): IncomingFile {
  const own: SelfDescribing = hasMethod(content, 'stream') ? (content as SelfDescribing) : {};
  const originalFilename = firstText(given.filename, own.name, own.originalFilename) ?? '';
  const type =
    firstText(given.contentType, own.type, own.detectedType, own.headers?.['content-type']) ??
    defaultType(originalFilename, typeof content === 'string');
  const header = tidyContentType(type);
  return {
    fieldName: '',
    originalFilename,
    safeFilename: safeFilename(originalFilename),
    contentType: parseFileContentType(header).token,
    detectedType: undefined,
    headers: { 'content-type': header },
  };
}

function firstText(...values: unknown[]): string | undefined {
  return values.find((value): value is string => typeof value === 'string' && value !== '');
}

function defaultType(filename: string, isText: boolean): string {
  const type = (filename.includes('.') && mimeTypes().lookup(filename)) || undefined;
  return isText ? `${type ?? 'text/plain'}; charset=utf-8` : (type ?? OCTET_STREAM);
}
