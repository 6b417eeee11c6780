import { fromStorageError } from '../exceptions/translate.js';
import { ChunkList } from '../form/chunk-list.js';
import type { Content } from '../form/content.js';
import { originalFilenameOf, UploadedFile, type FileFacts } from '../form/file.js';
import { Form, type FormPart } from '../form/form.js';
import type { IncomingPart } from '../form/incoming-part.js';
import { Field } from '../form/part.js';
import type { PartHead } from '../parser/part-head.js';
import { SpooledContent } from '../storage/spool.js';
import type { MultipartStorage } from '../storage/storage.interface.js';
import type { FileFeed } from './file-feed.js';
import type { Intake } from './intake.js';
import type { Resources } from './resources.js';
import { storeFile } from './store-file.js';

/** Reads a whole body into a form, putting each file where it belongs. */
export class FormCollector {
  private readonly parts: FormPart[] = [];
  /** Parts that a later `_charset_` field may still rename. */
  private readonly provisional: [FormPart, PartHead][] = [];
  private freeMemory: number;

  constructor(
    private readonly intake: Intake,
    private readonly resources: Resources,
  ) {
    this.freeMemory = intake.route.settings.maxInMemorySize;
  }

  async collect(): Promise<Form> {
    const { reader, formContext } = this.intake;
    for (let part; (part = reader.poll() ?? (await reader.next()));) {
      if (!part.isFile) {
        this.addField(part, part.isComplete ? part.pending.take() : await reader.readAll(part));
      } else if (this.isSmallAndPlain(part)) {
        this.addFile(part, { size: part.size }, this.keepInMemory(part, part.pending));
      } else {
        await this.receiveFile(part);
      }
    }
    for (const [part, head] of this.provisional) this.rename(part, head);
    return new Form(this.parts, formContext);
  }

  private isSmallAndPlain(part: IncomingPart): boolean {
    if (!part.isComplete || !this.fitsInMemory(part, part.size)) return false;
    return !this.storageOf(part) && !this.intake.needsFeed(part);
  }

  private async receiveFile(part: IncomingPart): Promise<void> {
    const feed = await this.intake.openFeed(part);
    const storage = this.storageOf(part);
    const stored = storage && (await storeFile(storage, feed, this.intake, this.resources));
    const content = stored ? stored.content : await this.spool(feed);
    const { size, detectedType, digest } = feed;
    this.addFile(part, { size, detectedType, digest, ...(stored && stored.facts) }, content);
  }

  private async spool(feed: FileFeed): Promise<Content> {
    const { part } = feed;
    const held = new ChunkList();
    while (this.fitsInMemory(part, held.size)) {
      const chunks = await feed.read();
      if (!chunks) return this.keepInMemory(part, held);
      held.pushAll(chunks);
    }
    const { tempDir } = this.intake.route.settings;
    try {
      return await this.resources.acquire(
        () => SpooledContent.write(tempDir, held.take(), () => feed.read()),
        (content) => content.remove(),
      );
    } catch (error) {
      throw fromStorageError(error, part.head.name);
    }
  }

  private storageOf({ isValue, match }: IncomingPart): MultipartStorage | false {
    return !isValue && (match?.rule.storage ?? this.intake.route.settings.storage);
  }

  /** Values are bounded by the limits for fields instead. */
  private fitsInMemory(part: IncomingPart, size: number): boolean {
    return part.isValue || size <= this.freeMemory;
  }

  private keepInMemory(part: IncomingPart, held: ChunkList): Content {
    if (!part.isValue) this.freeMemory -= held.size;
    return this.resources.holdInMemory(held.take());
  }

  private addField({ head }: IncomingPart, chunks: Buffer[]): void {
    const field = new Field(head, chunks);
    if (this.intake.asksPolicy) this.intake.rememberField(field);
    this.add(field, head);
  }

  private addFile({ head }: IncomingPart, facts: FileFacts, content: Content): void {
    const { preserveFilename } = this.intake.route.settings;
    const file = new UploadedFile(head, facts, content, this.resources.reads, preserveFilename);
    this.intake.reporter.file(file, content.place);
    this.add(file, head);
  }

  private add(part: FormPart, head: PartHead): void {
    this.parts.push(part);
    if (head.dependsOnCharset) this.provisional.push([part, head]);
  }

  private rename(part: FormPart, head: PartHead): void {
    const originalFilename = originalFilenameOf(head, this.intake.route.settings.preserveFilename);
    Object.assign(part, { fieldName: head.name }, part.isFile && { originalFilename });
  }
}
