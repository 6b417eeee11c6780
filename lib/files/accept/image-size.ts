import { InvalidImageException } from '../../common/exceptions/part.exceptions.js';
import type { ImageOptions } from '../../common/interfaces/part-options.interface.js';
import type { ImageSize } from '../../common/interfaces/part.interface.js';
import type { PartHead } from '../../parser/part-head.js';
import { readGifSize } from './image/gif-size.js';
import { readHeifSize } from './image/heif-size.js';
import { readJpegSize } from './image/jpeg-size.js';
import { readPngSize } from './image/png-size.js';
import type { SizeResult, SizeReader } from './image/size-reader.js';
import { readWebpSize } from './image/webp-size.js';

const FIRST_PROBE_SIZE = 4096;
/** The most bytes to search for a size. Phones put depth maps and previews before a JPEG's size. */
const MAX_PROBE_SIZE = 4 * 1024 * 1024;
const READERS: SizeReader[] = [readJpegSize, readPngSize, readGifSize, readHeifSize, readWebpSize];

/**
 * Reads an image's size from its header. Each attempt takes a fixed number of bytes, so the result
 * does not depend on how the upload was split into chunks.
 */
export class ImageProbe {
  size: ImageSize | undefined;
  /** How many bytes the next `look()` needs, or 0 once the probe is done. */
  wanted = FIRST_PROBE_SIZE;
  /** Whether the bytes ran out while more of them could still have changed `size`. */
  isCutShort = false;

  /** Tries to read the size from at least the first `wanted` bytes, or all of a shorter file. */
  look(start: Buffer): void {
    const head = start.subarray(0, this.wanted);
    const { size, needsMore = false } = readSize(head);
    this.size = size && size.width > 0 && size.height > 0 ? size : undefined;
    this.isCutShort = needsMore && head.length < this.wanted;
    const goesOn = needsMore && !this.isCutShort && this.wanted < MAX_PROBE_SIZE;
    this.wanted = goesOn ? this.wanted * 4 : 0;
  }
}

function readSize(head: Buffer): SizeResult {
  for (const read of READERS) {
    const result = read(head);
    if (result) return result;
  }
  return {};
}

/** Returns the image's size. Throws if the size could not be read or is outside the bounds. */
export function checkImage(
  size: ImageSize | undefined,
  bounds: ImageOptions,
  { name, filename }: PartHead,
): ImageSize {
  if (!size)
    throw new InvalidImageException(
      name,
      filename,
      'is not a JPEG, PNG, GIF, WebP, AVIF or HEIC picture whose size can be read',
    );
  const { width, height } = size;
  const refuseUnless = (
    holds: (limit: number) => boolean,
    limit: number | undefined,
    must: string,
  ): void => {
    if (limit === undefined || holds(limit)) return;
    throw new InvalidImageException(
      name,
      filename,
      `is ${width} × ${height} pixels, but must ${must.replace('#', `${limit}`)}`,
      limit,
    );
  };
  refuseUnless((limit) => width >= limit, bounds.minWidth, 'be at least # wide');
  refuseUnless((limit) => width <= limit, bounds.maxWidth, 'be at most # wide');
  refuseUnless((limit) => height >= limit, bounds.minHeight, 'be at least # high');
  refuseUnless((limit) => height <= limit, bounds.maxHeight, 'be at most # high');
  refuseUnless((limit) => width * height <= limit, bounds.maxPixels, 'have at most # pixels');
  return size;
}
