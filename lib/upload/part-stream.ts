import type { MultipartPart } from '../common/interfaces/part.interface.js';
import type { Content } from '../files/content/content.js';
import { StreamedFile } from '../files/form/file.js';
import { ContentPart, Field } from '../files/form/part.js';
import { ReadTracker } from '../files/form/read-tracker.js';
import type { BodyReading } from './body-reading.js';
import type { IncomingPart } from './reading/incoming-part.js';

const PART_WAS_PASSED =
  'The stream has moved past this part. Read each part before asking for the next.';

/** The content of a streamed part, which can be read only once. */
class OneTimeContent implements Content {
  readonly place = 'the handler';
  private isTaken = false;

  constructor(private readonly open: () => AsyncIterable<Buffer> | Iterable<Buffer>) {}

  chunks(): AsyncIterable<Buffer> | Iterable<Buffer> {
    if (this.isTaken) throw new Error('A part of a @MultipartStream() can be read only once.');
    this.isTaken = true;
    return this.open();
  }
}

/** The value of a `@MultipartStream()` parameter. Yields parts to the handler as they arrive. */
export class PartStream {
  private reads: ReadTracker | undefined;
  private isIterated = false;
  private hasLeftLoop = false;

  constructor(
    private readonly reading: BodyReading,
    /** Called with a stream error that the handler has no way to notice, as after a `pipe()`. */
    private readonly interrupt: (error: Error) => void,
  ) {}

  [Symbol.asyncIterator](): AsyncIterator<MultipartPart> {
    if (this.isIterated) throw new Error('A @MultipartStream() can be iterated only once.');
    this.isIterated = true;
    return this.parts();
  }

  /** Whether the handler left its loop early, and is not reading its last part either. */
  get isAbandoned(): boolean {
    return this.hasLeftLoop && !this.reads?.isBusy;
  }

  close(): Promise<unknown> | undefined {
    return this.reads?.close(PART_WAS_PASSED);
  }

  private async *parts(): AsyncGenerator<MultipartPart> {
    const { reader, reporter } = this.reading;
    for (let part = await reader.next(); part; part = await reader.next()) {
      const reads = new ReadTracker(this.interrupt);
      this.reads = reads;
      const next = part.isFile ? await this.file(part, reads) : await this.field(part, reads);
      try {
        yield next;
      } finally {
        this.hasLeftLoop = true;
      }
      this.hasLeftLoop = false;
      await reads.streamsFinished();
      await reads.close(PART_WAS_PASSED);
      part.skip();
    }
    reporter.flushProgress();
    reader.checker.names.requireDeclared();
    const unexpected = reader.checker.names.findUnexpected();
    if (unexpected) throw unexpected;
  }

  private async field(part: IncomingPart, reads: ReadTracker): Promise<MultipartPart> {
    const chunks = await this.reading.reader.readAll(part);
    if (this.reading.asksPolicy) this.reading.rememberField(new Field(part.head, chunks));
    return new ContentPart(part.head, false, part.size, new OneTimeContent(() => chunks), reads);
  }

  private async file(part: IncomingPart, reads: ReadTracker): Promise<MultipartPart> {
    const { reader, reporter, route } = this.reading;
    const feed = await this.reading.openFeed(part);
    await reader.firstByte(part);
    const content = new OneTimeContent(async function* () {
      for await (const chunk of feed.chunks()) {
        file.size = Math.max(file.size, feed.size);
        yield chunk;
      }
      file.detectedType = feed.detectedType;
      file.digest = feed.digest;
      reporter.file(file, content.place);
    });
    const { detectedType, image, picked } = feed;
    const download = { extensions: picked?.downloadExtensions };
    const facts = { size: part.size, detectedType, image, download };
    const file = new StreamedFile(part.head, facts, content, reads, route.settings);
    return file;
  }
}
