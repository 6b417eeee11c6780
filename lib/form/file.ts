import { File } from 'node:buffer';
import type { Content } from '../content/content.js';
import { transfer } from '../content/transfer.js';
import type { ImageSize, MultipartFile } from '../interfaces/part.interface.js';
import type { Settings } from '../options/settings.js';
import type { PartHead } from '../parser/part-head.js';
import { baseName, safeFilename } from './filename.js';
import { warnOfMulterNames } from './multer-names.js';
import { ContentPart } from './part.js';
import type { ReadTracker } from './read-tracker.js';

/** What reading a file found out about it. */
export type FileFacts = Partial<
  Pick<MultipartFile, 'detectedType' | 'digest' | 'image' | 'key' | 'location' | 'storageDetails'>
> & { size: number };

type Naming = Pick<Settings, 'preserveFilename'>;

export function originalFilenameOf(
  { filename = '' }: PartHead,
  { preserveFilename }: Naming,
): string {
  return preserveFilename ? filename : baseName(filename);
}

export class UploadedFile extends ContentPart<true> implements MultipartFile {
  readonly originalFilename: string;
  detectedType: string | undefined;
  digest: string | undefined;
  image: ImageSize | undefined;
  readonly key: string | undefined;
  readonly location: string | undefined;
  readonly storageDetails: MultipartFile['storageDetails'];

  constructor(
    head: PartHead,
    facts: FileFacts,
    content: Content,
    reads: ReadTracker,
    naming: Naming,
  ) {
    super(head, true, facts.size, content, reads);
    this.originalFilename = originalFilenameOf(head, naming);
    this.detectedType = facts.detectedType;
    this.digest = facts.digest;
    this.image = facts.image;
    this.key = facts.key;
    this.location = facts.location;
    this.storageDetails = facts.storageDetails;
  }

  get safeFilename(): string {
    return safeFilename(this.originalFilename);
  }

  get isEmpty(): boolean {
    return this.size === 0;
  }

  transferTo(path: string): Promise<void> {
    return this.read((content) => transfer(content, path));
  }

  async toFile(): ReturnType<MultipartFile['toFile']> {
    return new File([await this.bytes()], this.originalFilename, { type: this.contentType });
  }

  /** They stay readable, but a file that a handler returns no longer tells where the server keeps it. */
  hidePlace(): void {
    const hidden = { enumerable: false };
    Object.defineProperties(this, { location: hidden, storageDetails: hidden });
  }
}

warnOfMulterNames(UploadedFile.prototype);

/** A file that is still arriving, so that its `size` is not final. */
export class StreamedFile extends UploadedFile {}
