import { File, type Blob } from 'node:buffer';
import type { FileReference } from '../../common/interfaces/file-reference.interface.js';
import type { ImageSize, ReceivedFile } from '../../common/interfaces/part.interface.js';
import type { Settings } from '../../common/options/settings.js';
import { logger } from '../../common/utils/logger.js';
import type { PartHead } from '../../parser/part-head.js';
import { blobOf, type Content } from '../content/content.js';
import { transfer } from '../content/transfer.js';
import { referenceTo } from './file-reference.js';
import { baseName, safeFilename } from './filename.js';
import { ContentPart } from './part.js';
import type { ReadTracker } from './read-tracker.js';
import { IS_STORED } from './stored-file.js';
import { storedTypeOf } from './stored-type.js';

/** The operations that a stored file needs from its request's transaction. */
export interface StoredFileActions {
  /** Records that a database row may now refer to the file, and returns its storage's name. */
  takeReference(): { storage: string | undefined };
  replaces(old: unknown): void;
  onKept(callback: () => unknown): void;
  /**
   * Returns a copy of the actions whose deletions and callbacks belong to one run of the handler.
   */
  forRun(run: object): StoredFileActions;
}

/** What a file's content says about how to send it again. */
export interface DownloadFacts {
  charset?: string | undefined;
  /** The extensions that fit a format that was checked or made here, with the best first. */
  extensions?: readonly string[] | undefined;
}

/** What was learned about a file while it was read and stored. */
export type FileFacts = Partial<
  Pick<ReceivedFile, 'detectedType' | 'digest' | 'image' | 'key' | 'location' | 'storageDetails'>
> & {
  size: number;
  /** The transaction's actions for the file, or `undefined` if the file is not in a storage. */
  actions?: StoredFileActions | undefined;
  isTypeListed?: boolean;
  download?: DownloadFacts;
  variants?: Readonly<Record<string, UploadedFile>> | undefined;
};

const NOT_STORED =
  "needs a file that is in a storage. Set storage in MultipartModule.forRoot(), in @Multipart() or in the file's options. In a unit test, use createStoredFile().";

type Naming = Pick<Settings, 'preserveFilename'>;

export function originalFilenameOf(
  { filename = '' }: PartHead,
  { preserveFilename }: Naming,
): string {
  return preserveFilename ? filename : baseName(filename);
}

export class UploadedFile extends ContentPart<true> implements ReceivedFile {
  readonly originalFilename: string;
  detectedType: string | undefined;
  digest: string | undefined;
  image: ImageSize | undefined;
  readonly key: string | undefined;
  readonly location: string | undefined;
  readonly storageDetails: ReceivedFile['storageDetails'];
  readonly #actions: StoredFileActions | undefined;
  readonly #copyWith: ((actions: StoredFileActions) => UploadedFile) | undefined;
  readonly #isTypeListed: boolean | undefined;
  readonly #download: DownloadFacts;
  readonly #variants: FileFacts['variants'];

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
    this.#actions = facts.actions;
    const { download = {} } = facts;
    this.#download = download;
    this.#copyWith =
      facts.actions &&
      ((actions) =>
        new UploadedFile(head, { ...facts, actions, download }, content, reads, naming));
    this.#isTypeListed = facts.isTypeListed;
    this.#variants = facts.variants;
  }

  get [IS_STORED](): boolean {
    return this.#actions !== undefined;
  }

  /** A file's `DownloadFacts`. Other objects that are used as files have none. */
  static downloadFactsOf(file: object): DownloadFacts {
    return #download in file ? file.#download : {};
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

  async toFile(): ReturnType<ReceivedFile['toFile']> {
    return new File([await this.bytes()], this.originalFilename, { type: this.contentType });
  }

  toBlob(): Promise<Blob> {
    return this.read(blobOf);
  }

  reference(): FileReference {
    const { storage } = this.#actionsFor('reference()').takeReference();
    if (this.key === undefined)
      throw new Error('reference() needs a storage that gives its files a key.');
    const { charset, extensions } = this.#download;
    const contentType = storedTypeOf(this, { isTypeListed: this.#isTypeListed }, charset);
    const reference = referenceTo(this, { key: this.key, contentType, storage, extensions });
    if (!this.#variants) return reference;
    const variants = Object.entries(this.#variants).map(
      ([name, variant]) => [name, variant.reference()] as const,
    );
    return { ...reference, variants: Object.fromEntries(variants) };
  }

  replaces(old: unknown): void {
    this.#actionsFor('replaces()').replaces(old);
  }

  onKept(callback: () => unknown): void {
    this.#actionsFor('onKept()').onKept(callback);
  }

  /**
   * Returns a copy of a stored file for a run of the handler that overlaps with another run. A file
   * that is not in a storage is returned as it is.
   */
  copyForRun(run: object): UploadedFile {
    if (!this.#actions) return this;
    const copy = Object.assign(this.#copyWith!(this.#actions.forRun(run)), this);
    if (!Object.keys(this).includes('location')) copy.hideLocation();
    return copy;
  }

  /**
   * Makes `location` and `storageDetails` non-enumerable. Both stay readable, but a file that a
   * handler returns no longer tells the client where the server keeps it.
   */
  hideLocation(): void {
    const hidden = { enumerable: false };
    Object.defineProperties(this, { location: hidden, storageDetails: hidden });
  }

  #actionsFor(method: string): StoredFileActions {
    if (!this.#actions) throw new Error(`${method} ${NOT_STORED}`);
    return this.#actions;
  }
}

const MULTER_REPLACEMENTS = {
  buffer: 'await file.bytes()',
  originalname: 'file.originalFilename',
  mimetype: 'file.contentType',
};

/**
 * Defines multer's property names as getters that log a warning once. Untyped code that was written
 * for multer would otherwise get `undefined` with no explanation.
 */
function warnOfMulterNames(prototype: object): void {
  for (const [name, replacement] of Object.entries(MULTER_REPLACEMENTS)) {
    let hasWarned = false;
    Object.defineProperty(prototype, name, {
      get(): undefined {
        if (!hasWarned)
          logger.warn(
            `file.${name} is multer's, and is undefined here. Use ${replacement}, or put MulterFilePipe on the parameter.`,
          );
        hasWarned = true;
      },
      // An app may add multer's names to a file itself.
      set(this: object, value: unknown) {
        Object.defineProperty(this, name, {
          value,
          writable: true,
          enumerable: true,
          configurable: true,
        });
      },
    });
  }
}

warnOfMulterNames(UploadedFile.prototype);

/** A file that is still arriving, so that its `size` is not final. */
export class StreamedFile extends UploadedFile {}
