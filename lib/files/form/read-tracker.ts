import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { logError } from '../../common/utils/logger.js';

/** Tracks the reads and streams of some content, so that the content can be released safely. */
export class ReadTracker {
  private closedBecause: string | undefined;
  private tasks: Set<Promise<unknown>> | undefined;
  private streams: Set<Readable> | undefined;

  constructor(
    /**
     * Called when a stream that is being consumed fails, and has no other error listener. `pipe()`
     * passes no errors on, so the failure would otherwise go unnoticed.
     */
    private readonly onUnheardError: (error: Error) => void = logUnheard,
  ) {}

  get isBusy(): boolean {
    return Boolean(this.tasks?.size || this.streams?.size);
  }

  async run<T>(task: () => Promise<T>): Promise<T> {
    this.assertOpen();
    const running = task();
    (this.tasks ??= new Set()).add(running);
    try {
      return await running;
    } finally {
      this.tasks.delete(running);
    }
  }

  stream(open: () => AsyncIterable<Buffer> | Iterable<Buffer>): Readable {
    this.assertOpen();
    const stream = Readable.from(open(), { objectMode: false });
    (this.streams ??= new Set()).add(stream);
    stream.on('error', (error) => {
      if (stream.listenerCount('error') === 1 && hasConsumer(stream)) this.onUnheardError(error);
    });
    return stream.once('close', () => this.streams?.delete(stream));
  }

  /** Waits until every stream that has a consumer has closed. */
  async streamsFinished(): Promise<void> {
    if (!this.streams?.size) return;
    // A consumer that was not awaited may not have attached itself yet.
    await setImmediate();
    const consumed = [...this.streams].filter(hasConsumer);
    await Promise.all(consumed.map((stream) => new Promise((done) => stream.once('close', done))));
  }

  /** Refuses new reads, destroys open streams, and waits for the reads and transfers under way. */
  close(reason: string): Promise<unknown> | undefined {
    this.closedBecause = reason;
    for (const stream of this.streams ?? []) {
      if (!stream.readableEnded) stream.destroy(new Error(reason));
    }
    return this.tasksFinished();
  }

  tasksFinished(): Promise<unknown> | undefined {
    return this.tasks?.size ? Promise.allSettled(this.tasks) : undefined;
  }

  private assertOpen(): void {
    if (this.closedBecause) throw new Error(this.closedBecause);
  }
}

function hasConsumer(stream: Readable): boolean {
  return stream.listenerCount('data') + stream.listenerCount('readable') > 0;
}

function logUnheard(error: Error): void {
  logError('The stream of an uploaded file failed, and nothing listens for its errors', error);
}
