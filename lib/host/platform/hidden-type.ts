import type { IncomingMessage } from 'node:http';
import { RequestSlot } from './request-slot.js';

// No adapter can exempt one route from its body parsers. The parsers choose by the
// Content-Type, so a raw route's request has that header hidden while it passes them.

const HIDDEN = new RequestSlot<{ readonly type: string | undefined }>('hiddenType');

export function hideType(request: IncomingMessage, standIn?: string): void {
  HIDDEN.set(request, { type: request.headers['content-type'] });
  setType(request, standIn);
}

export function restoreType(request: IncomingMessage): void {
  const hidden = HIDDEN.get(request);
  if (hidden) setType(request, hidden.type);
}

export function wasTypeHidden(request: object | undefined): boolean {
  return HIDDEN.get(request) !== undefined;
}

function setType({ headers }: IncomingMessage, type: string | undefined): void {
  if (type === undefined) delete headers['content-type'];
  else headers['content-type'] = type;
}
