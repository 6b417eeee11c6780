import exif from 'probe-image-size/lib/common/exif_orientation_parser.js';
import type { ImageSize } from '../../../common/interfaces/part.interface.js';

/** What the first bytes of a file say about its picture. */
export interface SizeResult {
  /** What holds if no more bytes are read. */
  readonly size?: ImageSize | undefined;
  /** More bytes could change that. */
  readonly needsMore?: boolean;
}

/** `undefined` for a file of another format. */
export type SizeReader = (head: Buffer) => SizeResult | undefined;

const FIRST_SIDEWAYS_ORIENTATION = 5;

/** `tiff` is an Exif block without its prefix. */
export function applyOrientation(size: ImageSize, tiff: Buffer | undefined): ImageSize {
  const parser = new exif.Parser();
  if (tiff) parser.push(tiff);
  return parser.orientation >= FIRST_SIDEWAYS_ORIENTATION ? swapSides(size) : size;
}

export function swapSides({ width, height }: ImageSize): ImageSize {
  return { width: height, height: width };
}
