import { UnsupportedMediaTypeException, type ExecutionContext } from '@nestjs/common';
import { Exchange, requestOf } from './exchange.js';
import { RequestSlot } from './request-slot.js';

const IS_LET_THROUGH = new RequestSlot<true>('isLetThrough');

/** Records that the adapter took this request only because of `Platform.letThrough()`. */
export function markAsLetThrough(request: object): void {
  IS_LET_THROUGH.set(request, true);
}

/**
 * Throws the 415 that the adapter would have sent without `Platform.letThrough()`, unless something
 * has read the body.
 */
export function refuseIfLetThrough(context: ExecutionContext): void {
  if (!IS_LET_THROUGH.get(requestOf(context))) return;
  if (!new Exchange(context).isBodyConsumed) throw new UnsupportedMediaTypeException();
}
