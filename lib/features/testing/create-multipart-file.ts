import type { ReceivedFile } from '../../common/interfaces/part.interface.js';
import { OCTET_STREAM } from '../../common/text/media-type.js';
import { mimeTypes } from '../../common/utils/require-late.cjs';
import { MemoryContent } from '../../files/content/content.js';
import { UploadedFile, type FileFacts, type StoredFileActions } from '../../files/form/file.js';
import { ReadTracker } from '../../files/form/read-tracker.js';
import { PartHead } from '../../parser/part-head.js';
import { createFileTransaction } from './create-file-transaction.js';
import { joinTransaction } from './join-transaction.js';

/** Options of `createMultipartFile`. */
export interface TestFileOptions extends Partial<
  Pick<ReceivedFile, 'detectedType' | 'digest' | 'image' | 'key' | 'location' | 'storageDetails'>
> {
  /** The file's content. Default: empty. */
  content?: string | Uint8Array;
  /** The name of the file's part in the form. Default `'file'`. */
  fieldName?: string;
  /** The filename that the client sent. Default `'file'`. */
  originalFilename?: string;
  /** The file's Content-Type. Default: by the filename's extension. */
  contentType?: string;
  headers?: Record<string, string>;
}

/**
 * Maps each test file to a function that rebuilds it under another field name, for
 * `createMultipartForm()`.
 */
export const fileRebuilders = new WeakMap<ReceivedFile, (fieldName: string) => UploadedFile>();

/**
 * Creates a real `MultipartFile`, held in memory, for tests that need no HTTP.
 *
 * @example
 * const cover = createMultipartFile({ originalFilename: 'cover.png', content: png });
 */
export function createMultipartFile(options: TestFileOptions = {}): ReceivedFile {
  const { key, location = key } = options;
  if (location === undefined) return buildFile(options, undefined);
  // The file's transaction never ends, so `replaces()` deletes nothing and `onKept()` never fires.
  const { actions } = joinTransaction(createFileTransaction(), undefined, { key, location });
  return buildFile(options, actions);
}

export function buildFile(
  options: TestFileOptions & Pick<FileFacts, 'variants'>,
  actions: StoredFileActions | undefined,
): UploadedFile {
  const { content = '', fieldName = 'file', originalFilename = 'file', headers } = options;
  const contentType = options.contentType ?? (mimeTypes().lookup(originalFilename) || OCTET_STREAM);
  const head = PartHead.of(fieldName, originalFilename, {
    'content-type': contentType,
    ...headers,
  });
  const bytes = Buffer.from(content);
  const facts = { ...options, size: bytes.length, actions };
  const memory = new MemoryContent([bytes]);
  const file = new UploadedFile(head, facts, memory, new ReadTracker(), { preserveFilename: true });
  fileRebuilders.set(file, (name) => buildFile({ ...options, fieldName: name }, actions));
  return file;
}
