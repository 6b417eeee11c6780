import exif from 'probe-image-size/lib/common/exif_orientation_parser.js';
import type { ImageSize } from '../../../common/interfaces/part.interface.js';

/** What a file's first bytes say about the size of its image. */
export interface SizeResult {
  /** The size, going by the bytes read so far. */
  readonly size?: ImageSize | undefined;
  /** Whether more bytes could change `size`. */
  readonly needsMore?: boolean;
}

/** Reads the size of one image format. Returns `undefined` for a file of another format. */
export type SizeReader = (head: Buffer) => SizeResult | undefined;

export const FIRST_SIDEWAYS_ORIENTATION = 5;

/**
 * Swaps width and height if the Exif orientation turns the image sideways. `tiff` is an Exif block
 * without its prefix.
 */
export function applyOrientation(size: ImageSize, tiff: Buffer | undefined): ImageSize {
  const parser = new exif.Parser();
  if (tiff) parser.push(tiff);
  return parser.orientation >= FIRST_SIDEWAYS_ORIENTATION ? swapSides(size) : size;
}

export function swapSides({ width, height }: ImageSize): ImageSize {
  return { width: height, height: width };
}
