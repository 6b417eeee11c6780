import { RequestSlot } from '../../host/platform/request-slot.js';
import type { GetArgument } from './declaration.js';

/**
 * Hands the form, or the stream of parts, from the interceptor to the handler's parameters.
 * A parameter calls the function as a run of the handler begins, since each run may get its own files.
 */
export const ARGUMENT = new RequestSlot<() => GetArgument>('argument');
