import type { BodyReading } from './body-reading.js';
import type { Feed } from './reading/feed.js';

/** Adds a part to its form. */
export type Arrival = () => void;

/** The files of a form that are still on their way into place, while later parts are read. */
export class FilesInFlight {
  /** Settles once all parts so far have been added. Unset until one had to wait. */
  added: Promise<void> | undefined;

  constructor(private readonly reading: BodyReading) {}

  /** Adds a part behind those that were sent before it. */
  inOrder(arrival: Arrival): void {
    if (this.added) this.follow(Promise.resolve(arrival));
    else arrival();
  }

  /** The same for a file that is under way. If it fails, so do the others. */
  follow(placing: Promise<Arrival>): void {
    this.added = Promise.all([placing, this.added]).then(([arrival]) => arrival());
    this.added.catch((error: Error) => this.reading.stop(error));
  }

  /** Waits until a file is in place, or needs nothing but memory that its request has to spare. */
  untilDetached(feed: Feed, placing: Promise<unknown>): Promise<unknown> {
    const { memory } = this.reading.resources;
    let taken: number | undefined;
    return new Promise((resolve, reject) => {
      feed.onDetached = (bytes) => {
        if (taken !== undefined || !memory.take(bytes)) return;
        taken = bytes;
        resolve(undefined);
      };
      const giveBack = (): void => {
        feed.onDetached = undefined;
        memory.giveBack(taken ?? 0);
      };
      placing.finally(giveBack).then(resolve, reject);
    });
  }

  /** Throws if one of them has failed. */
  assertLive(): void {
    if (this.added) this.reading.resources.signal.throwIfAborted();
  }
}
