import type { ServerResponse } from 'node:http';
import { logError } from '../../common/utils/logger.js';

type Method = (...args: unknown[]) => unknown;

/** While the end is held, the app must find the response as it has left it. */
const END_FLAGS = ['headersSent', 'writableEnded'];

/**
 * Keeps a response from being complete until what `beforeEnd` returns has settled. Guards, filters
 * and handlers with `@Res()` all answer outside the interceptors, so only the response sees them all.
 */
export function holdAnswer(
  response: ServerResponse,
  beforeEnd: () => Promise<unknown> | undefined,
): void {
  const write = response.write.bind(response) as Method;
  const end = response.end.bind(response) as Method;
  let state: 'open' | 'held' | 'ended' = 'open';
  let written = 0;
  /** With a Content-Length, the last bytes tell the client that the answer is whole. */
  const lastWrites: unknown[][] = [];

  const holdingWrite: Method = (...args) => {
    if (state === 'ended') return write(...args);
    if (state === 'held') return false;
    written += sizeOf(args);
    const isLast = written >= Number(response.getHeader('content-length') ?? Infinity);
    if (!isLast) return write(...args);
    // The app may wait for the callback before it ends the response.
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
