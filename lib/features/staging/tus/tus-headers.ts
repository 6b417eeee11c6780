import { isUtf8 } from 'node:buffer';
import { UnsupportedPartTypeException } from '../../../common/exceptions/part.exceptions.js';
import { tidyContentType } from '../../../common/text/file-content-type.js';
import { isTusType, TUS_TYPE } from '../../../common/text/media-type.js';
import { tryParseBase64 } from '../../../common/utils/base64.js';
import { quote } from '../../../common/utils/client-text.js';
import { contentLengthOf, type PlatformRequest } from '../../../host/platform/exchange.js';
import { MAX_FILENAME_LENGTH } from '../announced-file.js';
import type { Announcement } from '../token.js';
import { badHeader, badRequest } from './tus-errors.js';

const METADATA = 'Upload-Metadata';
const MAX_METADATA_LENGTH = 8192;
const METADATA_PAIR = /^([^ ]+)(?: ([^ ]*))?$/;
/**
 * The headers of tus extensions that are not implemented. They are refused and not ignored, because
 * a client that sends one relies on it.
 */
const UNSUPPORTED = ['Upload-Defer-Length', 'Upload-Concat', 'Upload-Checksum'];

export function headerOf({ headers }: PlatformRequest, name: string): string | undefined {
  return headers[name.toLowerCase()]?.toString();
}

/** Reads what a tus POST says about its file. `metadata` is the raw Upload-Metadata header. */
export function readCreation(request: PlatformRequest): { file: Announcement; metadata: string } {
  refuseUnsupported(request);
  const length = contentLengthOf(request);
  const hasBytes = length === undefined ? isTusType(request.headers['content-type']) : length > 0;
  if (hasBytes) throw badRequest('A POST creates an upload, and has no body. Send it by PATCH.');
  const size = readPosition(request, 'Upload-Length');
  const metadata = headerOf(request, METADATA) ?? '';
  const values = parseMetadata(metadata);
  // tus-js-client's examples use the keys `filename` and `filetype`. Uppy uses `name` and `type`.
  const filename = readFilename(values.get('filename') ?? values.get('name'));
  const sentType = values.get('filetype') ?? values.get('type') ?? '';
  return { file: { filename, size, contentType: tidyContentType(sentType.toString()) }, metadata };
}

/** Validates the headers of a PATCH for a file of `size` bytes, and returns its Upload-Offset. */
export function readOffset(request: PlatformRequest, size: number): number {
  refuseUnsupported(request);
  if (!isTusType(request.headers['content-type']))
    throw new UnsupportedPartTypeException(undefined, `its Content-Type must be ${TUS_TYPE}`);
  const hasLength = headerOf(request, 'Upload-Length') !== undefined;
  if (hasLength && readPosition(request, 'Upload-Length') !== size)
    throw badHeader('Upload-Length', `must stay ${size}`);
  return readPosition(request, 'Upload-Offset');
}

function refuseUnsupported(request: PlatformRequest): void {
  const name = UNSUPPORTED.find((each) => headerOf(request, each) !== undefined);
  if (name) throw badHeader(name, 'is not supported');
}

function readPosition(request: PlatformRequest, name: string): number {
  const text = headerOf(request, name);
  if (text === undefined) throw badHeader(name, 'is missing');
  if (!/^\d+$/.test(text) || !Number.isSafeInteger(Number(text)))
    throw badHeader(name, `must be a whole number of bytes, but is ${quote(text)}`);
  return Number(text);
}

function parseMetadata(header: string): Map<string, Buffer> {
  if (header.length > MAX_METADATA_LENGTH)
    throw badHeader(METADATA, `is longer than ${MAX_METADATA_LENGTH} bytes`);
  const values = new Map<string, Buffer>();
  for (const pair of header === '' ? [] : header.split(',')) {
    const [, key, text = ''] = METADATA_PAIR.exec(pair.trim()) ?? [];
    if (!key) throw badHeader(METADATA, `must hold a key and a value, but has ${quote(pair)}`);
    if (values.has(key)) throw badHeader(METADATA, `has the key ${quote(key)} twice`);
    const value = tryParseBase64(text);
    if (!value) throw badHeader(METADATA, `has a value for ${quote(key)} that is not base64`);
    values.set(key, value);
  }
  return values;
}

function readFilename(bytes: Buffer = Buffer.alloc(0)): string {
  if (!isUtf8(bytes)) throw badHeader(METADATA, 'has a filename that is not UTF-8');
  const filename = bytes.toString();
  if (filename.length > MAX_FILENAME_LENGTH)
    throw badHeader(METADATA, `has a filename of more than ${MAX_FILENAME_LENGTH} characters`);
  return filename;
}
