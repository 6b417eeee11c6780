import type { Reveal } from '../routes/declaration.js';
import { RequestSlot } from './request-slot.js';

/** Gives what our parameters start from: the form, or the stream of parts. */
export const ARGUMENT = new RequestSlot<Reveal>('argument');
