import { File } from 'node:buffer';
import type { PartHead } from '../parser/part-head.js';
import { transfer } from '../storage/transfer.js';
import type { Content } from './content.js';
import { baseName, safeFilename } from './filename.js';
import type { MultipartFile } from './part.interface.js';
import { ContentPart } from './part.js';
import type { Reads } from './reads.js';

/** What reading a file found out about it. */
export type FileFacts = Partial<
  Pick<MultipartFile, 'detectedType' | 'digest' | 'location' | 'storageDetails'>
> & { size: number };

export function originalFilenameOf({ filename = '' }: PartHead, preservePath: boolean): string {
  return preservePath ? filename : baseName(filename);
}

export class UploadedFile extends ContentPart<true> implements MultipartFile {
  readonly originalFilename: string;
  detectedType: string | undefined;
  digest: string | undefined;
  readonly location: string | undefined;
  readonly storageDetails: MultipartFile['storageDetails'];

  constructor(
    head: PartHead,
    facts: FileFacts,
    content: Content,
    reads: Reads,
    preservePath: boolean,
  ) {
    super(head, true, facts.size, content, reads);
    this.originalFilename = originalFilenameOf(head, preservePath);
    this.detectedType = facts.detectedType;
    this.digest = facts.digest;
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

  async toFile(): Promise<File> {
    return new File([await this.bytes()], this.originalFilename, { type: this.contentType });
  }
}

/** A file that is still arriving, so that its `size` is not final. */
export class StreamedFile extends UploadedFile {}
