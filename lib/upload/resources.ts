import { MemoryContent, type Content } from '../form/content.js';
import { Reads } from '../form/reads.js';
import { UploadAbortedException } from '../exceptions/request.exceptions.js';
import { logError } from '../logger.js';

const GONE =
  'The request is over and its files are gone. Call transferTo() before the handler returns, ' +
  'or use a storage and keep file.location.';

/** Owns what a request has put in memory, on a disk or in a storage, and lets go of it exactly once. */
export class Resources {
  readonly reads = new Reads();
  private readonly cleanups: ((keep: boolean) => Promise<void>)[] = [];
  private readonly inMemory: MemoryContent[] = [];
  private isReleased = false;

  /** The bytes are freed on release, however long someone keeps the file object. */
  holdInMemory(chunks: Buffer[]): Content {
    const content = new MemoryContent(chunks);
    this.inMemory.push(content);
    return content;
  }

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
    if (reading || this.cleanups.length > 0) return this.cleanUp(reading, keep);
    this.freeMemory();
    return undefined;
  }

  private freeMemory(): void {
    for (const content of this.inMemory.splice(0)) content.release();
  }

  private async cleanUp(reading: Promise<unknown> | undefined, keep: boolean): Promise<void> {
    await reading;
    this.freeMemory();
    await Promise.all(
      this.cleanups.map((cleanup) =>
        cleanup(keep).catch((error) => logError('Could not clean up an uploaded file', error)),
      ),
    );
  }
}
