import { Subject } from 'rxjs';
import type { MultipartEvent } from './event.interface.js';
import { GuardedObservable } from './guarded-observable.js';

/** The writing end of `MultipartEvents`. */
export class EventSink extends Subject<MultipartEvent> {}

/**
 * An injectable stream of what happens to every upload. Subscribe at any time; with no
 * subscriber no event is built, and a subscriber that throws is only logged.
 *
 * @example
 * constructor(events: MultipartEvents) {
 *   events.pipe(filter((event) => event.type === 'failed')).subscribe(console.log);
 * }
 */
export class MultipartEvents extends GuardedObservable<MultipartEvent> {}
