import { Reads } from '../form/reads.js';
import { UploadAbortedException } from '../exceptions/request.exceptions.js';
import { logError } from '../logger.js';

const GONE =
  'The request is over and its files are gone. Call transferTo() before the handler returns, ' +
  'or use a storage and keep file.location.';

/** Owns what a request has put on a disk or in a storage, and lets go of it exactly once. */
export class Resources {
  readonly reads = new Reads();
  private readonly cleanups: ((keep: boolean) => Promise<void>)[] = [];
  private isReleased = false;

  /** Registers the cleanup first, so that it also covers something still being made. */
  acquire<T>(
    make: () => Promise<T>,
    cleanUp: (made: T, keep: boolean) => Promise<void> | undefined,
    interrupt?: () => void,
  ): Promise<T> {
    if (this.isReleased) throw new UploadAbortedException();
    const making = make();
    this.cleanups.push((keep) => {
      interrupt?.();
      // What failed to be made has cleaned up after itself, and its error went to the caller.
      return making.then(
        (made) => cleanUp(made, keep),
        () => undefined,
      );
    });
    return making;
  }

  /** Returns a promise only if there is something to wait for. It never rejects. */
  release(keep: boolean): Promise<unknown> | undefined {
    if (this.isReleased) return undefined;
    this.isReleased = true;
    const reading = this.reads.close(GONE);
    return reading || this.cleanups.length > 0 ? this.cleanUp(reading, keep) : undefined;
  }

  private async cleanUp(reading: Promise<unknown> | undefined, keep: boolean): Promise<void> {
    await reading;
    await Promise.all(
      this.cleanups.map((cleanup) =>
        cleanup(keep).catch((error) => logError('Could not clean up an uploaded file', error)),
      ),
    );
  }
}
