import type { MultipartStorage } from '../common/interfaces/storage.interface.js';
import { allowsConcurrency } from '../common/utils/concurrency-limiter.js';
import type { Content } from '../files/content/content.js';
import { originalFilenameOf, UploadedFile, type FileFacts } from '../files/form/file.js';
import { Form, type FormPart } from '../files/form/form.js';
import { DroppedField, Field } from '../files/form/part.js';
import type { PartHead } from '../parser/part-head.js';
import type { BodyReading } from './body-reading.js';
import type { Feed } from './reading/feed.js';
import type { IncomingPart } from './reading/incoming-part.js';
import { spool } from './spool-file.js';
import { storeFile } from './store-file.js';
import { storeWithVariants, type StoredFeed } from './store-variants.js';

/** Adds a part to its form. */
type AddPart = () => void;

/** Reads a whole body into a form, and puts each file in memory, a temp file or a storage. */
export class FormCollector {
  private readonly parts: FormPart[] = [];
  /** The parts whose name or filename a later `_charset_` field may still decode differently. */
  private readonly provisional: [FormPart, PartHead][] = [];
  private readonly inFlight: FilesInFlight;

  constructor(private readonly reading: BodyReading) {
    this.inFlight = new FilesInFlight(reading);
  }

  async collect(): Promise<Form> {
    const { reading, inFlight } = this;
    const { reader, formContext } = reading;
    for (;;) {
      const part = reader.poll() ?? (await reader.next());
      if (!part) break;
      inFlight.assertLive();
      if (!part.isFile) {
        const chunks = part.isComplete ? part.pending.take() : await reader.readAll(part);
        if (part.token === undefined) this.addField(part, chunks);
        else if (part.match) await this.receiveFile(await reading.openStagedFeed(part));
      } else if (part.isComplete && this.isPlain(part) && this.takeMemory(part, part.size)) {
        const content = reading.resources.holdInMemory(part.pending);
        inFlight.inOrder(() => this.addFile(part, { size: part.size }, content));
      } else {
        await this.receiveFile(await reading.openFeed(part));
      }
    }
    if (inFlight.added) await inFlight.added;
    for (const [part, head] of this.provisional) this.rename(part, head);
    reading.reporter.flushProgress();
    return new Form(this.parts, formContext);
  }

  private isPlain(part: IncomingPart): boolean {
    return !this.reading.storageOf(part) && !this.reading.needsFeed(part);
  }

  /**
   * Starts to store or spool a file. Resolves as soon as the next part may be read, which can be
   * before the file is complete.
   */
  private async receiveFile(feed: Feed): Promise<void> {
    const { reading, inFlight } = this;
    const { concurrentSource } = feed;
    const storage = reading.storageOf(feed.part);
    if (storage && feed.part.match?.rule.variants) {
      inFlight.inOrder(await this.placeWithVariants(feed, storage));
    } else if (storage && allowsConcurrency(storage)) {
      const placing = this.place(feed, storage);
      inFlight.follow(placing);
      await inFlight.untilDetached(feed, placing);
    } else if (!storage && concurrentSource) {
      // `spool()` reserves memory as it reads, so there is no need to wait in `untilDetached()`.
      inFlight.follow(
        reading.resources.receiving.run(concurrentSource, () => this.place(feed, false)),
      );
    } else {
      inFlight.inOrder(await this.place(feed, storage));
    }
  }

  private async place(feed: Feed, storage: MultipartStorage | false): Promise<AddPart> {
    const { reading } = this;
    this.inFlight.assertLive();
    const stored = storage && (await storeFile(storage, feed, reading));
    const content = stored ? stored.content : await spool(feed, reading);
    const facts = { ...factsOf(feed), ...(stored && stored.facts) };
    const reads = stored ? stored.reads : undefined;
    return () => this.addFile(feed.part, facts, content, feed.head, reads);
  }

  private async placeWithVariants(sent: Feed, storage: MultipartStorage): Promise<AddPart> {
    this.inFlight.assertLive();
    const { original, variants } = await storeWithVariants(storage, sent, this.reading);
    const { feed, facts, content, reads } = original;
    const files = variants.map(([name, variant]) => [name, this.variantOf(variant)] as const);
    const all = { ...factsOf(feed), ...facts, variants: Object.fromEntries(files) };
    return () => this.addFile(sent.part, all, content, feed.head, reads);
  }

  private variantOf({ feed, facts, content, reads }: StoredFeed): UploadedFile {
    const { settings } = this.reading.route;
    const file = new UploadedFile(
      feed.head,
      { ...factsOf(feed), ...facts },
      content,
      reads,
      settings,
    );
    if (feed.part.head.dependsOnCharset) this.provisional.push([file, feed.part.head]);
    return file;
  }

  /**
   * Reserves memory for a part, and returns whether there was room. A part that becomes a value
   * needs no reservation, since the limits for fields bound its size.
   */
  private takeMemory(part: IncomingPart, size: number): boolean {
    return part.isValue || this.reading.resources.memory.take(size);
  }

  private addField({ head, isSkipped, size }: IncomingPart, chunks: Buffer[]): void {
    const field = isSkipped ? new DroppedField(head, size) : new Field(head, chunks);
    this.reading.rememberField(field);
    this.inFlight.inOrder(() => this.add(field, head));
  }

  private addFile(
    { head }: IncomingPart,
    facts: FileFacts,
    content: Content,
    described = head,
    reads = this.reading.resources.reads,
  ): void {
    const { route, reporter } = this.reading;
    const file = new UploadedFile(described, facts, content, reads, route.settings);
    if (route.settings.strict && file.location !== undefined) file.hideLocation();
    reporter.file(file, content.place);
    this.add(file, head);
  }

  private add(part: FormPart, head: PartHead): void {
    this.parts.push(part);
    if (head.dependsOnCharset) this.provisional.push([part, head]);
  }

  private rename(part: FormPart, head: PartHead): void {
    const originalFilename = originalFilenameOf(head, this.reading.route.settings);
    Object.assign(part, { fieldName: head.name }, part.isFile && { originalFilename });
  }
}

function factsOf({ size, detectedType, digest, image, charset, picked }: Feed): FileFacts {
  const download = { charset, extensions: picked?.downloadExtensions };
  return { size, detectedType, digest, image, download };
}

/**
 * Tracks the files that are still being stored or spooled while later parts are read, and adds all
 * parts to the form in the order in which they were sent.
 */
class FilesInFlight {
  /**
   * Settles once all parts so far have been added to the form. Stays `undefined` until a part has
   * to wait.
   */
  added: Promise<void> | undefined;

  constructor(private readonly reading: BodyReading) {}

  /** Adds a part to the form after all parts that were sent before it. */
  inOrder(addPart: AddPart): void {
    if (this.added) this.follow(Promise.resolve(addPart));
    else addPart();
  }

  /**
   * Adds a file to the form once `placing` resolves, after all parts that were sent before it. If
   * the file fails, reading stops and the other files fail too.
   */
  follow(placing: Promise<AddPart>): void {
    this.added = Promise.all([placing, this.added]).then(([addPart]) => addPart());
    this.added.catch((error: Error) => this.reading.stop(error));
  }

  /**
   * Waits until later parts may be read: either the file has been stored, or it no longer depends
   * on the request's body and the request has enough free memory for the bytes that it still holds.
   */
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

  /**
   * Throws if a file in flight has failed, or the upload was aborted while files were in flight.
   */
  assertLive(): void {
    if (this.added) this.reading.resources.signal.throwIfAborted();
  }
}
