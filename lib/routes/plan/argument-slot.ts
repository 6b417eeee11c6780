import { RequestSlot } from '../../host/platform/request-slot.js';
import type { GetArgument } from './declaration.js';

/**
 * The request slot that passes the form, or the stream of parts, from the interceptor to the
 * handler's parameters. Each parameter calls the stored function when a run of the handler begins,
 * because a retried run may get its own copies of the files.
 */
export const ARGUMENT = new RequestSlot<() => GetArgument>('argument');
