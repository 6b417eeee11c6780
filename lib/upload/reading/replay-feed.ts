import { UploadAbortedException } from '../../common/exceptions/request.exceptions.js';
import type { PickedFormat } from '../../files/accept/pick-format.js';
import type { Content } from '../../files/content/content.js';
import { Feed } from './feed.js';

/** Reads a file again, from memory or a temp file, after its own feed has ended. */
export class ReplayFeed extends Feed {
  readonly picked: PickedFormat | undefined;
  private readonly source: AsyncGenerator<Buffer>;
  private readonly fullSize: number;

  constructor(ended: Feed, content: Content) {
    super(ended.part, ended.head, false);
    this.picked = ended.picked;
    this.image = ended.image;
    this.digest = ended.digest;
    this.fullSize = ended.size;
    this.source = (async function* () {
      yield* content.chunks();
    })();
  }

  /** Closes the temp file, if the feed was not read to its end. */
  async close(): Promise<void> {
    await this.source.return(undefined);
  }

  protected async next(): Promise<Buffer[] | undefined> {
    const next = await this.source.next();
    return next.done ? undefined : [next.value];
  }

  protected see(): void {}

  protected end(): void {
    // Content that was freed early ends early, and must not pass for the whole file.
    if (this.size !== this.fullSize) throw new UploadAbortedException();
  }
}
