import { FileTooLargeException } from '../../common/exceptions/limit.exceptions.js';
import {
  EmptyFileException,
  UnsupportedFileTypeException,
} from '../../common/exceptions/part.exceptions.js';
import type { ImageOptions } from '../../common/interfaces/part-options.interface.js';
import type { AcceptList } from '../../common/options/accept-list.js';
import type { PartRule } from '../../common/options/part-rule.js';
import type { PartHead } from '../../parser/part-head.js';
import { loadFormats } from './formats.js';
import { checkImage, ImageProbe } from './image-size.js';
import { headSizeOf, readHead, type ReadStart } from './signature.js';
import { TypeCheck } from './type-check.js';

/**
 * The fewest bytes that show a file to be text, or not to be an image. A shorter start may look
 * that way and still belong to any format.
 */
const MIN_CONCLUSIVE_BYTES = 64;
/** The fewest bytes for trusting a signature. With fewer, a video can look like an icon. */
const MIN_SIGNATURE_BYTES = 8;

/**
 * Rejects a file early, when only its size and first bytes are known. A file passes if these are
 * not conclusive, so the whole file must still be checked later.
 */
export class EarlyCheck {
  constructor(
    private readonly rule: PartRule,
    private readonly head: PartHead,
    private readonly size: number,
  ) {}

  /**
   * Throws if the file is larger than `maxSize`, or is empty and must not be. The caller passes the
   * rule's own limit, or another that applies, such as `maxFileSize`.
   */
  checkSize(maxSize: number): void {
    const { name, filename } = this.head;
    if (this.size > maxSize) throw new FileTooLargeException(name, maxSize, filename);
    if (this.size === 0 && !this.rule.allowEmpty) throw new EmptyFileException(name, filename);
  }

  async checkStart(read: ReadStart): Promise<void> {
    const { accept, image } = this.rule;
    if (accept) await this.checkType(accept, read);
    if (image) await this.checkPicture(image, read);
  }

  private async checkType(accept: AcceptList, read: ReadStart): Promise<void> {
    const start = await readHead(read);
    try {
      await new TypeCheck(accept, this.head).checkHead(start);
    } catch (error) {
      if (!(error instanceof UnsupportedFileTypeException)) throw error;
      const isEnough = start.length >= Math.min(headSizeOf(start), this.size);
      if (isEnough || (await isOfOtherKind(error.detected, start, accept))) throw error;
    }
  }

  private async checkPicture(bounds: ImageOptions, read: ReadStart): Promise<void> {
    const probe = new ImageProbe();
    let known = 0;
    while (probe.wanted > 0) {
      const start = await read(probe.wanted);
      known = start.length;
      probe.look(start);
    }
    const isConclusive =
      !probe.isCutShort && (probe.size !== undefined || known >= MIN_CONCLUSIVE_BYTES);
    if (isConclusive || known === this.size) checkImage(probe.size, bounds, this.head);
  }
}

/**
 * Whether the detected type is of another kind than every accepted type, so that the file can be
 * rejected on an incomplete start. More bytes can turn a video into audio, or a PNG into an APNG,
 * but cannot turn a program into either.
 */
async function isOfOtherKind(
  detected: string | null,
  start: Buffer,
  accept: AcceptList,
): Promise<boolean> {
  const least = detected?.startsWith('text/') ? MIN_CONCLUSIVE_BYTES : MIN_SIGNATURE_BYTES;
  if (detected === null || start.length < least) return false;
  const formats = await loadFormats();
  const accepted = accept.entries.flatMap((entry) =>
    entry.startsWith('.') ? formats.ofExtension(entry.slice(1)).map(({ type }) => type) : entry,
  );
  return accepted.every((type) => kindOf(type) !== kindOf(detected));
}

function kindOf(type: string): 'recording' | 'picture' | 'other' {
  if (/^(?:audio|video)\/|ogg$|asf$/.test(type)) return 'recording';
  return /^image\/(?!svg)/.test(type) ? 'picture' : 'other';
}
