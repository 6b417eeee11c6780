import { Readable } from 'node:stream';
import {
  HttpException,
  HttpStatus,
  PreconditionFailedException,
  StreamableFile,
} from '@nestjs/common';
import type { Exchange } from '../platform/exchange.js';
import { logError } from '../utils/logger.js';
import { failsPrecondition, isNotModified, rangeOf } from './conditions.js';
import { startBody } from './download-body.js';
import {
  contentHeadersOf,
  DOWNLOAD_CACHING,
  validatorsOf,
  type Validators,
} from './download-headers.js';
import type { FileDownload } from './file-download.js';
import { SourceChanged } from './sources.js';

const POLICY = 'content-security-policy';
const MAX_ATTEMPTS = 5;

/** A response that is ready. Its headers wait until it is certain that its body is what is sent. */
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
  exchange.onOver(() => {
    Promise.resolve(source.close?.()).catch((error) =>
      logError('Could not close a download', error),
    );
  });
  const { method, headers } = exchange.request;
  const { length } = source;
  const validators = { ...validatorsOf(source), ...validatorsOfApp(exchange) };
  const prepared = (
    body: Readable | undefined,
    more: object,
    status?: number,
  ): PreparedDownload => ({
    // `startBody` has dealt with errors.
    body:
      body &&
      new StreamableFile(body).setErrorHandler(() => undefined).setErrorLogger(() => undefined),
    setHeaders() {
      setHeaders(exchange, { 'cache-control': DOWNLOAD_CACHING, ...validators, ...more });
      if (status === HttpStatus.PARTIAL_CONTENT) forbidTransforming(exchange);
      if (status) exchange.response.status(status);
    },
  });

  if (method === 'GET' || method === 'HEAD') {
    if (failsPrecondition(headers, validators)) throw new PreconditionFailedException();
    if (isNotModified(headers, validators)) return prepared(undefined, {}, HttpStatus.NOT_MODIFIED);
  }
  // A signed URL holds for one method, so HEAD is answered here.
  const location =
    method === 'HEAD'
      ? undefined
      : await source.redirect?.(contentHeadersOf(source)['content-type']!);
  if (location) {
    return {
      body: undefined,
      setHeaders() {
        // The URL expires, and whoever holds it can fetch the file.
        exchange.setHeader('cache-control', 'no-store');
        exchange.setHeader('location', location);
        exchange.response.status(method === 'GET' ? HttpStatus.FOUND : HttpStatus.SEE_OTHER);
      },
    };
  }
  const range =
    method === 'GET' && length !== undefined ? rangeOf(headers, validators, length) : undefined;
  if (range === 'unsatisfiable') {
    exchange.setHeader('content-range', `bytes */${length}`);
    const statusCode = HttpStatus.REQUESTED_RANGE_NOT_SATISFIABLE;
    throw new HttpException({ statusCode, message: 'Range Not Satisfiable' }, statusCode);
  }
  // The source has been closed.
  if (exchange.isOver) return prepared(undefined, {});
  const size = range ? range.end - range.start + 1 : length;
  const body =
    method === 'HEAD' || length === 0
      ? Readable.from([])
      : await startBody(await source.read(range), size, exchange);
  const lengthHeaders = length !== undefined && {
    'accept-ranges': 'bytes',
    'content-length': `${size}`,
    ...(range && { 'content-range': `bytes ${range.start}-${range.end}/${length}` }),
  };
  return prepared(
    body,
    { ...contentHeadersOf(source, (name) => headerOf(exchange, name)), ...lengthHeaders },
    range && HttpStatus.PARTIAL_CONTENT,
  );
}

/** They are the ones that the client sees, and so the ones that it sends back. */
function validatorsOfApp({ response }: Exchange): Validators {
  const entries = ['etag', 'last-modified'].map((name) => [name, response.getHeader(name)]);
  return Object.fromEntries(entries.filter(([, value]) => typeof value === 'string')) as Validators;
}

function headerOf({ response }: Exchange, name: string): string | undefined {
  return (response.getHeader(name) as string | string[] | undefined)?.toString();
}

/** Compressed, a range would no longer be the bytes that its Content-Range names. */
function forbidTransforming(exchange: Exchange): void {
  const caching = headerOf(exchange, 'cache-control') ?? '';
  if (!caching.includes('no-transform'))
    exchange.setHeader('cache-control', `${caching}, no-transform`);
}

/** A header that the app has set itself stays. Browsers enforce each of several policies. */
function setHeaders(exchange: Exchange, headers: Record<string, string>): void {
  for (const [name, value] of Object.entries(headers)) {
    const own = exchange.response.getHeader(name) as string | string[] | undefined;
    if (own === undefined) exchange.setHeader(name, value);
    else if (name === POLICY) exchange.setHeader(name, [own, value].flat().join(', '));
  }
}
