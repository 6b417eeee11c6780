import mime from 'mime-types';
import { UnsupportedFileTypeException } from '../exceptions/part.exceptions.js';
import { isTextType, OCTET_STREAM } from '../parser/media-type.js';
import type { PartHead } from '../parser/part-head.js';
import type { AcceptList } from './accept-list.js';
import {
  COMPOUND_FILE,
  COMPOUND_TYPES,
  formatOfHead,
  signedTypes,
  type Format,
} from './signature.js';
import { headAsText, SVG, typeOfText } from './text-sniffing.js';
import { formatOfZip, ZIP, ZIP_FORMATS } from './zip-directory.js';

/** What `file-type` needs to see. */
export const HEAD_SIZE = 4100;
/** Room for the directory of a zip with several thousand entries. */
const ZIP_TAIL_SIZE = 512 * 1024;

/** Formats that are text and yet have a signature that plain text does not hit by chance. */
const TEXT_WITH_SIGNATURE = new Set(['pdf', 'rtf', 'ps', 'eps']);
/** Formats that are also valid files of a wider one. */
const WIDER_FORMAT: Record<string, Format> = {
  apng: { mime: 'image/png', ext: 'png' },
  opus: { mime: 'audio/ogg', ext: 'ogg' },
  m4v: { mime: 'video/mp4', ext: 'mp4' },
  'tar.gz': { mime: 'application/gzip', ext: 'gz' },
};

/** Judges one file against an `accept` list, by its content. */
export class TypeCheck {
  detectedType: string | undefined;
  /** The last bytes so far, while a zip's format is still open. */
  private zipTail: Buffer[] | undefined;
  private zipTailSize = 0;

  constructor(
    private readonly accept: AcceptList,
    private readonly part: PartHead,
  ) {}

  /** Takes the first `HEAD_SIZE` bytes, or all of a shorter file. Throws if it is refused. */
  async checkHead(head: Buffer): Promise<void> {
    const format = await formatOfHead(head);
    const text = headAsText(head, this.part.mediaType?.parameters.get('charset') ?? 'utf-8');
    const textType = text === undefined ? undefined : typeOfText(text);

    if (textType === SVG) return this.settle(SVG, this.accept.types.has(SVG));
    if (format?.ext === ZIP.ext && ZIP_FORMATS.some((each) => this.accept.includesFormat(each))) {
      this.zipTail = [];
      return this.settle(ZIP.mime, true);
    }
    if (format && this.acceptsFormat(format)) return this.settle(format.mime, true);
    const isSigned = await signedTypes();
    const isListedBinary = (type: string): boolean =>
      this.accept.types.has(type) && !isTextType(type) && !isSigned(type);
    if (format?.ext === ZIP.ext) {
      // Many formats, such as `.kmz`, are a zip with no mark of their own.
      return this.settleByClaim(ZIP.mime, isListedBinary);
    }
    if (format?.mime === COMPOUND_FILE) {
      return this.settleByClaim(format.mime, (type) => COMPOUND_TYPES.test(type));
    }
    // A CSV that starts with "BM" or "ID3" has no signature: short ones match text by chance.
    if (format && (!textType || TEXT_WITH_SIGNATURE.has(format.ext))) {
      return this.settle(format.mime, false);
    }
    this.settleByClaim(
      textType,
      (type) => isListedBinary(type) || (isTextType(type) && textType !== undefined),
    );
  }

  /** Takes every chunk, the head included. */
  see(chunk: Buffer): void {
    if (!this.zipTail) return;
    this.zipTail.push(chunk);
    this.zipTailSize += chunk.length;
    if (this.zipTailSize > 2 * ZIP_TAIL_SIZE || this.zipTail.length > 4096) {
      const tail = Buffer.concat(this.zipTail).subarray(-ZIP_TAIL_SIZE);
      this.zipTail = [tail];
      this.zipTailSize = tail.length;
    }
  }

  checkEnd(): void {
    if (!this.zipTail) return;
    const format = formatOfZip(Buffer.concat(this.zipTail));
    this.zipTail = undefined;
    this.settle(format.mime, this.acceptsFormat(format));
  }

  private acceptsFormat(format: Format): boolean {
    const wider = WIDER_FORMAT[format.ext];
    return this.accept.includesFormat(format) || (!!wider && this.accept.includesFormat(wider));
  }

  /** Without a signature, the label or extension decides, if the content could be what it says. */
  private settleByClaim(detected: string | undefined, isCredible: (type: string) => boolean): void {
    const byExtension = this.typeByExtension();
    const claim = [byExtension, this.part.contentType].find(
      (type) => type && isCredible(type) && this.accept.includesType(type),
    );
    if (claim) return this.settle(detected && claim, true);
    // An extension nobody has registered says nothing about the content to hold it against.
    const isListed = this.hasListedExtension() && !byExtension;
    this.settle(detected, isListed || this.accept.takesAnyType);
  }

  private typeByExtension(): string | undefined {
    const filename = this.part.filename ?? '';
    return (filename.includes('.') && mime.lookup(filename)) || undefined;
  }

  private hasListedExtension(): boolean {
    const filename = this.part.filename?.toLowerCase() ?? '';
    return this.accept.extensions.some((extension) => filename.endsWith(extension));
  }

  private settle(detected: string | undefined, isAccepted: boolean): void {
    this.detectedType = detected;
    if (isAccepted) return;
    const { name, filename, contentType = OCTET_STREAM } = this.part;
    throw new UnsupportedFileTypeException(
      name,
      contentType,
      detected ?? null,
      this.accept.entries,
      filename,
    );
  }
}
