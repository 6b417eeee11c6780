import { Stream } from 'node:stream';
import { StreamableFile, type ExecutionContext, type NestInterceptor } from '@nestjs/common';
import { map, Observable } from 'rxjs';
import { FileNotFoundException } from '../../common/exceptions/storage.exceptions.js';
import { isRecord } from '../../common/utils/type-guards.js';
import { Exchange, requestOf } from '../../host/platform/exchange.js';
import { RequestSlot } from '../../host/platform/request-slot.js';
import { unwrapResults, withIntercept } from '../../host/platform/wrap-interceptor.js';
import type { Route } from '../../routes/plan/route.js';
import type { ResultSender } from '../../upload/feature-hooks.js';
import { CHAIN } from '../../upload/transaction/interceptor-chain.js';
import { WholeBody } from './download-body.js';
import { downloadError } from './download-errors.js';
import { FileDownload } from './file-download.js';
import { prepareDownload, type PreparedDownload } from './prepare-download.js';
import { warnIfUndocumented } from './undocumented-downloads.js';

/** How deep an outer interceptor may nest a download in a wrapper such as `{ data }`. */
const WRAPPER_DEPTH = 2;
/**
 * How many keys of an object are searched for a download. Every result of the app is searched, so
 * the search must be cheap, and a wrapper has few keys.
 */
const WRAPPER_KEYS = 32;

/** The request's prepared download, whose headers are set once the outer interceptors have run. */
const PREPARED = new RequestSlot<PreparedDownload>('download');

export const downloadSender: ResultSender = {
  send: sendDownloads,
  wrapOutermost: finishingDownloads,
};

/**
 * Turns a `FileDownload` result into a response. Runs on every route, so it avoids the cost of RxJS
 * operators.
 */
function sendDownloads(
  results: Observable<unknown>,
  context: ExecutionContext,
  route: Route | undefined,
  isOutermost: boolean,
  mapError?: (error: unknown) => unknown,
): Observable<unknown> {
  return new Observable((subscriber) => {
    let sending: Promise<void> | undefined;
    return results.subscribe({
      next(result) {
        const download = FileDownload.isInUse && findIn(result, isDownload, 1);
        if (!download) return subscriber.next(result);
        if (route) warnIfUndocumented(route);
        sending = respond(download as FileDownload, new Exchange(context), isOutermost).then(
          (body) => subscriber.next(body),
          (error) => subscriber.error(downloadError(error, context, route)),
        );
      },
      error(error) {
        // A handler that opens a missing stored file itself gets the same response as a download.
        if (error instanceof FileNotFoundException)
          subscriber.error(downloadError(error, context, route));
        else subscriber.error(mapError ? mapError(error) : error);
      },
      complete() {
        if (sending) void sending.then(() => subscriber.complete());
        else subscriber.complete();
      },
    });
  });
}

async function respond(
  download: FileDownload,
  exchange: Exchange,
  isOutermost: boolean,
): Promise<unknown> {
  const { request } = exchange;
  const prepared = await prepareDownload(download, exchange).catch((error: unknown) => {
    // The handler has succeeded and may have saved its files' keys, so the failure must not roll
    // the files back.
    const chain = CHAIN.get(request);
    if (chain) chain.hasFailedDownload = true;
    throw error;
  });
  if (!isOutermost) {
    PREPARED.set(request, prepared);
    return prepared.body;
  }
  prepared.setHeaders();
  const stream = prepared.body?.getStream();
  // Fastify sends a buffer as it is, and faster than a stream. Express would turn it into JSON.
  return exchange.response.raw && stream instanceof WholeBody ? stream.bytes : prepared.body;
}

/**
 * Wraps the outermost interceptor, if that is not ours, to set a download's headers once the
 * download has passed through all interceptors.
 */
function finishingDownloads(interceptor: NestInterceptor): NestInterceptor {
  const intercept: NestInterceptor['intercept'] = (context, next) => {
    const results = interceptor.intercept(context, next);
    if (context.getType() !== 'http') return results;
    const finish = map((result) =>
      FileDownload.isInUse ? finishDownload(result, context) : result,
    );
    return unwrapResults(results).pipe(finish);
  };
  return withIntercept(interceptor, intercept);
}

function finishDownload(result: unknown, context: ExecutionContext): unknown {
  const request = requestOf(context);
  const prepared = PREPARED.get(request);
  if (!prepared) return result;
  PREPARED.set(request, undefined);
  const { body } = prepared;
  const isContent =
    result instanceof StreamableFile || result instanceof Stream || result instanceof Uint8Array;
  if (body && !isContent && !findIn(result, (value) => value === body, WRAPPER_DEPTH)) {
    throw new Error(
      'An interceptor replaced or copied a FileDownload. It must pass a StreamableFile on as it is.',
    );
  }
  prepared.setHeaders();
  return isContent ? result : body;
}

function isDownload(value: unknown): boolean {
  return value instanceof FileDownload;
}

function findIn(value: unknown, isWanted: (value: unknown) => boolean, depth: number): unknown {
  if (isWanted(value)) return value;
  if (depth === 0 || !isRecord(value) || ArrayBuffer.isView(value)) return undefined;
  let keys = 0;
  for (const key in value) {
    if (keys === WRAPPER_KEYS) break;
    keys++;
    // Reading the descriptor avoids calling a getter, such as that of an ORM's lazy relation.
    const found = findIn(Object.getOwnPropertyDescriptor(value, key)?.value, isWanted, depth - 1);
    if (found) return found;
  }
  return undefined;
}
