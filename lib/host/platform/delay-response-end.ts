import type { ServerResponse } from 'node:http';
import { logError } from '../../common/utils/logger.js';

type Method = (...args: unknown[]) => unknown;

/**
 * The response's flags that are forced to `true` while its end is delayed, since the app has called
 * `end()` and expects them to be set.
 */
const END_FLAGS = ['headersSent', 'writableEnded'];

/**
 * Delays the end of a response until the promise that `beforeEnd` returns has settled. Wraps the
 * response's `write()` and `end()`, because guards, filters and handlers with `@Res()` all respond
 * outside the interceptors.
 */
export function delayResponseEnd(
  response: ServerResponse,
  beforeEnd: () => Promise<unknown> | undefined,
): void {
  const write = response.write.bind(response) as Method;
  const end = response.end.bind(response) as Method;
  let state: 'open' | 'held' | 'ended' = 'open';
  let written = 0;
  /**
   * The writes that reach the Content-Length. They are delayed too, because the last bytes tell the
   * client that the response is complete.
   */
  const lastWrites: unknown[][] = [];

  const holdingWrite: Method = (...args) => {
    if (state === 'ended') return write(...args);
    if (state === 'held') return false;
    written += sizeOf(args);
    const isLast = written >= Number(response.getHeader('content-length') ?? Infinity);
    if (!isLast) return write(...args);
    // Call the write's callback early, since the app may wait for it before it ends the response.
    if (typeof args.at(-1) === 'function') process.nextTick(args.pop() as Method);
    lastWrites.push(args);
    return true;
  };

  const finish = (args: unknown[]): void => {
    state = 'ended';
    for (const flag of END_FLAGS) Reflect.deleteProperty(response, flag);
    for (const each of lastWrites.splice(0)) write(...each);
    end(...args);
  };

  const holdingEnd: Method = (...args) => {
    if (state === 'ended') return end(...args);
    if (state === 'held') return response;
    state = 'held';
    for (const flag of END_FLAGS)
      Object.defineProperty(response, flag, { value: true, configurable: true });
    const waiting = beforeEnd();
    if (!waiting) finish(args);
    waiting
      ?.finally(() => finish(args))
      .catch((error: unknown) => {
        logError('Could not end a response', error);
        response.destroy();
      });
    return response;
  };

  Object.assign(response, { write: holdingWrite, end: holdingEnd });
}

function sizeOf([chunk, encoding]: unknown[]): number {
  const charset = typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined;
  return Buffer.byteLength(chunk as string | Uint8Array, charset);
}
