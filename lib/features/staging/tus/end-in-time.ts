import type { Socket } from 'node:net';
import { LONGEST_TIMER } from '../../../common/utils/waiting.js';
import type { Exchange } from '../../../host/platform/exchange.js';
import { expiryOf, type TokenPayload } from '../token.js';
import type { BodyChunks } from './body-chunks.js';
import { expired, tookTooLong } from './tus-errors.js';

/** The share of the server's `requestTimeout` that a body gets. The rest is left for the guards. */
const SHARE_OF_TIMEOUT = 0.9;

type ServerSocket = Partial<Socket> & { server?: { requestTimeout?: number } };

/**
 * Ends a body when its upload expires, and before Node would answer it with a 4xx, which tus clients
 * do not retry. Node sends a 408 at its `requestTimeout`, and a 400 if the client's side of the
 * connection closes. Returns the function that stops the watch.
 */
export function endInTime(
  { rawRequest, http2Stream }: Exchange,
  { id }: TokenPayload,
  chunks: BodyChunks,
): () => void {
  const socket = (http2Stream ? undefined : rawRequest.socket) as ServerSocket | undefined;
  const timeLimit = Math.floor((socket?.server?.requestTimeout ?? 0) * SHARE_OF_TIMEOUT);
  const ifUnfinished = (end: () => void) => (): void => {
    if (!rawRequest.complete) end();
  };
  const drop = ifUnfinished(() => socket?.destroy?.());
  const timeOut = ifUnfinished(() => chunks.fail(tookTooLong(timeLimit)));
  const timers = [
    after(expiryOf(id) - Date.now(), () => chunks.refuse(expired())),
    timeLimit > 0 ? after(timeLimit, timeOut) : undefined,
  ];
  socket?.prependListener?.('end', drop);
  return () => {
    socket?.off?.('end', drop);
    for (const timer of timers) clearTimeout(timer);
  };
}

function after(delay: number, callback: () => void): NodeJS.Timeout | undefined {
  return delay > LONGEST_TIMER ? undefined : setTimeout(callback, Math.max(delay, 0));
}
