import { finished, type Readable, type Writable } from 'node:stream';
import { hasMethod } from '../../common/utils/type-guards.js';

/** How long an engine gets to clean up and call back by itself, once its stream has failed. */
const ENGINE_GRACE = 1000;

type Destination = Writable & Partial<Pick<Readable, 'pipe'>> & { path?: unknown };

/**
 * Follows where a multer engine pipes a file, through any number of steps. `pipe()` passes no
 * failure on, so the engine would wait for ever, file open, when the upload breaks off.
 */
export class EnginePipes {
  private readonly destinations: Destination[] = [];
  private readonly closing: Promise<boolean>[] = [];
  private failure: Error | undefined;

  constructor(
    private readonly content: Readable,
    private readonly removeFile: (path: string) => Promise<void>,
  ) {
    this.follow(content);
    content.once('error', (error) => void this.close(error));
    // multer-s3 waits for a first chunk to tell the type, and an empty file has none.
    content.prependOnceListener('end', () => {
      if (!content.readableDidRead) content.emit('data', Buffer.alloc(0));
    });
  }

  /** Rejects once the content has failed, even if the engine never calls back. */
  unlessBroken<T>(handling: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      handling.then(resolve, reject);
      this.content.once('error', (error) => setTimeout(reject, ENGINE_GRACE, error).unref());
    });
  }

  /** Ends every destination, now and in future. Tells whether that removed a file. */
  async close(error: Error): Promise<boolean> {
    this.failure ??= error;
    for (const destination of this.destinations.splice(0))
      this.closing.push(this.destroy(destination));
    return (await Promise.all(this.closing)).includes(true);
  }

  private follow(source: Pick<Readable, 'pipe'>): void {
    const pipe = source.pipe.bind(source);
    source.pipe = (target, options) => {
      const destination = target as unknown as Destination;
      this.destinations.push(destination);
      if (hasMethod(destination, 'pipe')) this.follow(destination);
      // Later, so that the engine has attached its listeners.
      if (this.failure) setImmediate(() => void this.close(this.failure!));
      return pipe(target, options);
    };
  }

  private async destroy(destination: Destination): Promise<boolean> {
    destination.on('error', () => undefined).destroy?.(this.failure);
    const { path } = destination;
    if (typeof path !== 'string') return false;
    // A file that is still being opened would appear after its removal.
    await new Promise((resolve) => finished(destination, resolve));
    await this.removeFile(path);
    return true;
  }
}
