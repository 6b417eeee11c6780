import { Readable } from 'node:stream';
import {
  HttpException,
  HttpStatus,
  PreconditionFailedException,
  StreamableFile,
  type ExecutionContext,
} from '@nestjs/common';
import { Observable } from 'rxjs';
import { logError } from '../logger.js';
import { Exchange } from '../platform/exchange.js';
import { failsPrecondition, isNotModified, rangeOf } from './conditions.js';
import { contentHeadersOf, validatorsOf } from './download-headers.js';
import type { ByteRange } from './download.interface.js';
import { FileDownload } from './file-download.js';

/** Turns a `FileDownload` result into a response. It runs on every route, so it avoids operators. */
export function sendDownloads(
  results: Observable<unknown>,
  context: ExecutionContext,
): Observable<unknown> {
  return new Observable((subscriber) => {
    let sending: Promise<void> | undefined;
    return results.subscribe({
      next(result) {
        if (!(result instanceof FileDownload)) return subscriber.next(result);
        sending = respond(result, new Exchange(context)).then(
          (body) => subscriber.next(body),
          (error) => subscriber.error(error),
        );
      },
      error: (error) => subscriber.error(error),
      complete: () =>
        sending ? void sending.then(() => subscriber.complete()) : subscriber.complete(),
    });
  });
}

async function respond(download: FileDownload, exchange: Exchange): Promise<unknown> {
  const source = await download.open();
  exchange.onOver(() => {
    Promise.resolve(source.close?.()).catch((error) =>
      logError('Could not close a download', error),
    );
  });
  const { method, headers } = exchange.request;
  const { length } = source;
  const validators = validatorsOf(source);
  let range: ByteRange | undefined;

  if (method === 'GET' || method === 'HEAD') {
    if (failsPrecondition(headers, validators)) throw new PreconditionFailedException();
    if (isNotModified(headers, validators)) {
      setHeaders(exchange, { ...validators });
      exchange.response.status(HttpStatus.NOT_MODIFIED);
      return undefined;
    }
    const wanted = length === undefined ? undefined : rangeOf(headers, validators, length);
    if (wanted === 'unsatisfiable') {
      exchange.setHeader('content-range', `bytes */${length}`);
      const statusCode = HttpStatus.REQUESTED_RANGE_NOT_SATISFIABLE;
      throw new HttpException({ statusCode, message: 'Range Not Satisfiable' }, statusCode);
    }
    range = wanted;
  }

  // Before any header is set, so that an error here is not sent as the file.
  const body = method === 'HEAD' || length === 0 ? Readable.from([]) : await source.read(range);
  // Nest 11 leaves the stream open when the client goes away.
  exchange.onOver(() => body.destroy());
  setHeaders(exchange, {
    ...validators,
    ...contentHeadersOf(source),
    ...lengthHeaders(length, range),
  });
  if (range) exchange.response.status(HttpStatus.PARTIAL_CONTENT);
  return new StreamableFile(body).setErrorHandler((error) => {
    // Nest's own handler would send the error's message, or end a cut-off body as if whole.
    logError('A download failed', error);
    exchange.rawResponse.destroy();
  });
}

function lengthHeaders(length: number | undefined, range: ByteRange | undefined): object {
  if (length === undefined) return {};
  return {
    'accept-ranges': 'bytes',
    'content-length': `${range ? range.end - range.start + 1 : length}`,
    ...(range && { 'content-range': `bytes ${range.start}-${range.end}/${length}` }),
  };
}

/** A header that the app has set itself stays. */
function setHeaders(exchange: Exchange, headers: Record<string, string>): void {
  for (const [name, value] of Object.entries(headers)) {
    if (exchange.response.getHeader(name) === undefined) exchange.setHeader(name, value);
  }
}
