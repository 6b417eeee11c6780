// Its public entry points load an HTTP client, or want all of a WebP. So it is pinned, and its
// parsers are used directly.
import gif from 'probe-image-size/lib/formats/gif.js';
import jpeg from 'probe-image-size/lib/formats/jpeg.js';
import png from 'probe-image-size/lib/formats/png.js';
import webp from 'probe-image-size/lib/formats/webp.js';
import { InvalidImageException } from '../exceptions/part.exceptions.js';
import type { ImageOptions } from '../interfaces/part-options.interface.js';
import type { ImageSize } from '../interfaces/part.interface.js';
import type { PartHead } from '../parser/part-head.js';
import { readHeifSize } from './heif-size.js';

const FIRST_LOOK = 4096;
/** A phone puts depth maps and previews before a JPEG's size. */
const LAST_LOOK = 4 * 1024 * 1024;
const NEEDS_MORE = 0;
const FIRST_SIDEWAYS_ORIENTATION = 5;

/** Reads a picture's size from its header, in looks of fixed sizes, so that chunking has no say. */
export class ImageProbe {
  size: ImageSize | undefined;
  /** How many bytes the next look needs; 0 once there is nothing more to learn. */
  wanted = FIRST_LOOK;

  /** Takes at least the first `wanted` bytes, or all of a shorter file. */
  look(start: Buffer): void {
    const head = start.subarray(0, this.wanted);
    const heif = readHeifSize(head);
    let needsMore = heif === 'needs more';
    if (typeof heif === 'object') this.size = heif;
    for (const format of heif ? [] : [jpeg, png, webp, gif]) {
      const parser = new format.Parser();
      parser.push(head);
      needsMore ||= parser.getStatus() === NEEDS_MORE;
      const { width = 0, height = 0, orientation = 1 } = parser.result ?? {};
      if (width <= 0 || height <= 0) continue;
      // A WebP has its orientation at its end, and browsers ignore it.
      const isSideways = format !== webp && orientation >= FIRST_SIDEWAYS_ORIENTATION;
      this.size = isSideways ? { width: height, height: width } : { width, height };
      break;
    }
    const goesOn =
      !this.size && needsMore && head.length === this.wanted && this.wanted < LAST_LOOK;
    this.wanted = goesOn ? this.wanted * 4 : 0;
  }
}

/** Throws unless there is a size, and it is within the bounds. */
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
