import type { Content } from '../content/content.js';
import { originalFilenameOf, UploadedFile, type FileFacts } from '../form/file.js';
import { Form, type FormPart } from '../form/form.js';
import { DroppedField, Field } from '../form/part.js';
import type { PartHead } from '../parser/part-head.js';
import type { Feed } from '../reading/feed.js';
import type { IncomingPart } from '../reading/incoming-part.js';
import type { BodyReading } from './body-reading.js';
import { spool } from './spool-file.js';
import { storeFile } from './store-file.js';

/** Reads a whole body into a form, putting each file where it belongs. */
export class FormCollector {
  private readonly parts: FormPart[] = [];
  /** Parts that a later `_charset_` field may still rename. */
  private readonly provisional: [FormPart, PartHead][] = [];

  constructor(private readonly reading: BodyReading) {}

  async collect(): Promise<Form> {
    const { reading } = this;
    const { reader, formContext } = reading;
    for (;;) {
      const part = reader.poll() ?? (await reader.next());
      if (!part) break;
      if (!part.isFile) {
        const chunks = part.isComplete ? part.pending.take() : await reader.readAll(part);
        if (part.token === undefined) this.addField(part, chunks);
        else if (part.match) await this.receiveFile(await reading.openStagedFeed(part));
      } else if (part.isComplete && this.isPlain(part) && this.takeMemory(part, part.size)) {
        this.addFile(part, { size: part.size }, reading.resources.holdInMemory(part.pending));
      } else {
        await this.receiveFile(await reading.openFeed(part));
      }
    }
    for (const [part, head] of this.provisional) this.rename(part, head);
    reading.reporter.flushProgress();
    return new Form(this.parts, formContext);
  }

  private isPlain(part: IncomingPart): boolean {
    return !this.reading.storageOf(part) && !this.reading.needsFeed(part);
  }

  private async receiveFile(feed: Feed): Promise<void> {
    const { reading } = this;
    const storage = reading.storageOf(feed.part);
    const stored = storage && (await storeFile(storage, feed, reading));
    const content = stored ? stored.content : await spool(feed, reading);
    const { size, detectedType, digest, image } = feed;
    this.addFile(
      feed.part,
      { size, detectedType, digest, image, ...(stored && stored.facts) },
      content,
      feed.head,
    );
  }

  /** Values are bounded by the limits for fields instead. */
  private takeMemory(part: IncomingPart, size: number): boolean {
    return part.isValue || this.reading.resources.memory.take(size);
  }

  private addField({ head, isSkipped, size }: IncomingPart, chunks: Buffer[]): void {
    if (isSkipped) return this.add(new DroppedField(head, size), head);
    const field = new Field(head, chunks);
    this.reading.rememberField(field);
    this.add(field, head);
  }

  private addFile(
    { head }: IncomingPart,
    facts: FileFacts,
    content: Content,
    described = head,
  ): void {
    const { route, resources, reporter } = this.reading;
    const file = new UploadedFile(described, facts, content, resources.reads, route.settings);
    if (route.settings.strict && file.location !== undefined) file.hidePlace();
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
