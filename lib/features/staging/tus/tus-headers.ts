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
const UNSUPPORTED = ['Upload-Concat', 'Upload-Checksum'];

export function headerOf({ headers }: PlatformRequest, name: string): string | undefined {
  return headers[name.toLowerCase()]?.toString();
}

/** What a tus POST says about its upload. */
export interface Creation extends Omit<Announcement, 'size'> {
  /** The Upload-Length, or `undefined` if the client gives it later. */
  readonly size: number | undefined;
  /** The raw Upload-Metadata header. */
  readonly metadata: string;
  /** Whether the body holds the file's first bytes. */
  readonly hasBytes: boolean;
}

export function readCreation(request: PlatformRequest): Creation {
  refuseUnsupported(request);
  const hasBytes = isTusType(request.headers['content-type']);
  if (!hasBytes && (contentLengthOf(request) ?? 0) > 0)
    throw badRequest(`A POST that has a body must have the Content-Type ${TUS_TYPE}.`);
  const size = isLengthDeferred(request) ? undefined : readNumber(request, 'Upload-Length');
  const metadata = headerOf(request, METADATA) ?? '';
  const values = parseMetadata(metadata);
  // tus-js-client's examples use the keys `filename` and `filetype`. Uppy uses `name` and `type`.
  const filename = readFilename(values.get('filename') ?? values.get('name'));
  const sentType = values.get('filetype') ?? values.get('type') ?? '';
  return { filename, size, contentType: tidyContentType(sentType.toString()), metadata, hasBytes };
}

/** Validates the headers of a PATCH. `size` is its Upload-Length, if it has one. */
export function readPatch(request: PlatformRequest): { offset: number; size: number | undefined } {
  refuseUnsupported(request);
  if (!isTusType(request.headers['content-type']))
    throw new UnsupportedPartTypeException(undefined, `its Content-Type must be ${TUS_TYPE}`);
  const hasLength = headerOf(request, 'Upload-Length') !== undefined;
  const size = hasLength ? readNumber(request, 'Upload-Length') : undefined;
  return { offset: readNumber(request, 'Upload-Offset'), size };
}

function isLengthDeferred(request: PlatformRequest): boolean {
  const value = headerOf(request, 'Upload-Defer-Length');
  if (value === undefined) return false;
  if (value !== '1') throw badHeader('Upload-Defer-Length', `must be 1, but is ${quote(value)}`);
  if (headerOf(request, 'Upload-Length') !== undefined)
    throw badHeader('Upload-Defer-Length', 'cannot be sent together with Upload-Length');
  return true;
}

function refuseUnsupported(request: PlatformRequest): void {
  const name = UNSUPPORTED.find((each) => headerOf(request, each) !== undefined);
  if (name) throw badHeader(name, 'is not supported');
}

/** Reads a count of bytes. A count beyond the safe integers is inexact, and fails every limit. */
function readNumber(request: PlatformRequest, name: string): number {
  const text = headerOf(request, name);
  if (text === undefined) throw badHeader(name, 'is missing');
  if (!/^\d+$/.test(text))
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
