import { Readable } from 'node:stream';
import {
  HttpException,
  HttpStatus,
  PreconditionFailedException,
  StreamableFile,
} from '@nestjs/common';
import { logError } from '../../common/utils/logger.js';
import type { Exchange } from '../../host/platform/exchange.js';
import { failsPrecondition, isNotModified, rangeOf } from './conditions.js';
import { bodyOf, WholeBody } from './download-body.js';
import {
  contentHeadersOf,
  contentTypeOf,
  DOWNLOAD_CACHING,
  exactTimeOf,
  validatorsOf,
  type Headers,
} from './download-headers.js';
import type { DownloadSource } from './download.interface.js';
import type { FileDownload } from './file-download.js';
import { SourceChanged } from './sources.js';

const CSP_HEADER = 'content-security-policy';
const MAX_ATTEMPTS = 5;

const ignore = (): void => undefined;

/**
 * A download that is ready to send. Call `setHeaders()` only once it is certain that `body` will be
 * the response, since an outer interceptor may still fail.
 */
export interface PreparedDownload {
  readonly body: StreamableFile | undefined;
  setHeaders(): void;
}

export async function prepareDownload(
  download: FileDownload,
  exchange: Exchange,
): Promise<PreparedDownload> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await prepareOnce(download, exchange);
    } catch (error) {
      if (!(error instanceof SourceChanged) || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

async function prepareOnce(download: FileDownload, exchange: Exchange): Promise<PreparedDownload> {
  const source = await download.open();
  const close = (): void => {
    Promise.resolve(source.close?.()).catch((error) =>
      logError('Could not close a download', error),
    );
  };
  let prepared: PreparedDownload | undefined;
  try {
    prepared = await answerFrom(source, exchange);
    return prepared;
  } finally {
    if (prepared?.body?.getStream() instanceof WholeBody) close();
    else exchange.onOver(close);
  }
}

async function answerFrom(source: DownloadSource, exchange: Exchange): Promise<PreparedDownload> {
  const { method, headers } = exchange.request;
  const { length, cacheControl = DOWNLOAD_CACHING } = source;
  const validators = validatorsOf(source, (name) => exchange.response.getHeader(name));
  const prepared = (
    body: Readable | undefined,
    more: Headers[],
    status?: number,
  ): PreparedDownload => ({
    // Nest's error handling is turned off, since `bodyOf()` handles the stream's errors.
    body: body && new StreamableFile(body).setErrorHandler(ignore).setErrorLogger(ignore),
    setHeaders() {
      setHeaders(exchange, [{ 'cache-control': cacheControl }, validators, ...more]);
      if (status === HttpStatus.PARTIAL_CONTENT) forbidTransforming(exchange);
      if (status) exchange.response.status(status);
    },
  });

  // A file that is sent as an error page keeps its status: RFC 9110, sections 13.2.1 and 14.2.
  const { statusCode: appStatus } = exchange.rawResponse;
  const isSuccess = appStatus < 300;
  const takesRanges = appStatus === 200 && length !== undefined;
  if (isSuccess && (method === 'GET' || method === 'HEAD')) {
    if (failsPrecondition(headers, validators)) throw new PreconditionFailedException();
    if (isNotModified(headers, validators)) return prepared(undefined, [], HttpStatus.NOT_MODIFIED);
  }
  // A signed URL is valid for one method only, so a HEAD request is answered without a redirect.
  const mayRedirect = appStatus < 400 && method !== 'HEAD';
  const location = mayRedirect ? await source.redirect?.(contentTypeOf(source)) : undefined;
  if (location) return redirection(location, exchange);
  const exactTime = exactTimeOf(source, headerOf(exchange, 'last-modified'));
  const range =
    takesRanges && method === 'GET' ? rangeOf(headers, validators, length, exactTime) : undefined;
  if (range === 'unsatisfiable') {
    exchange.setHeader('content-range', `bytes */${length}`);
    const statusCode = HttpStatus.REQUESTED_RANGE_NOT_SATISFIABLE;
    throw new HttpException({ statusCode, message: 'Range Not Satisfiable' }, statusCode);
  }
  if (exchange.isOver) return prepared(undefined, []);
  const size = range ? range.end - range.start + 1 : length;
  const body =
    method === 'HEAD' || length === 0
      ? Readable.from([])
      : await bodyOf(source, range, size, exchange);
  const lengthHeaders = {
    'accept-ranges': isSuccess && size !== undefined ? 'bytes' : undefined,
    'content-length': size?.toString(),
    'content-range': range && `bytes ${range.start}-${range.end}/${length}`,
  };
  return prepared(
    body,
    [contentHeadersOf(source, (name) => headerOf(exchange, name)), lengthHeaders],
    range && HttpStatus.PARTIAL_CONTENT,
  );
}

function redirection(location: string, exchange: Exchange): PreparedDownload {
  return {
    body: undefined,
    setHeaders() {
      // The redirect must not be cached: the URL expires, and anyone who has it can fetch the file.
      exchange.setHeader('cache-control', 'no-store');
      exchange.setHeader('location', location);
      const isGet = exchange.request.method === 'GET';
      exchange.response.status(isGet ? HttpStatus.FOUND : HttpStatus.SEE_OTHER);
    },
  };
}

function headerOf({ response }: Exchange, name: string): string | undefined {
  return (response.getHeader(name) as string | string[] | undefined)?.toString();
}

/**
 * Adds `no-transform` to Cache-Control, since a compressed range would no longer be the bytes that
 * its Content-Range names.
 */
function forbidTransforming(exchange: Exchange): void {
  const caching = headerOf(exchange, 'cache-control') ?? '';
  if (!caching.includes('no-transform'))
    exchange.setHeader('cache-control', `${caching}, no-transform`);
}

/**
 * Sets each header that the app has not set itself. Our Content-Security-Policy is appended to the
 * app's, since browsers enforce every policy in the list.
 */
function setHeaders(exchange: Exchange, groups: Headers[]): void {
  const appHeaders = exchange.response.getHeaders();
  for (const headers of groups) {
    for (const [name, value] of Object.entries(headers)) {
      const own = appHeaders[name] as string | string[] | undefined;
      if (value === undefined) continue;
      if (own === undefined) exchange.setHeader(name, value);
      else if (name === CSP_HEADER) exchange.setHeader(name, [own, value].flat().join(', '));
    }
  }
}
