import exif from 'probe-image-size/lib/common/exif_orientation_parser.js';
import type { ImageSize } from '../../../common/interfaces/part.interface.js';

/** What the first bytes of a file say about its picture. */
export interface Reading {
  /** What holds if no more bytes are read. */
  readonly size?: ImageSize | undefined;
  /** More bytes could change that. */
  readonly needsMore?: boolean;
}

/** `undefined` for a file of another format. */
export type ReadSize = (head: Buffer) => Reading | undefined;

const FIRST_SIDEWAYS_ORIENTATION = 5;

/** `tiff` is an Exif block without its prefix. */
export function oriented(size: ImageSize, tiff: Buffer | undefined): ImageSize {
  const parser = new exif.Parser();
  if (tiff) parser.push(tiff);
  return parser.orientation >= FIRST_SIDEWAYS_ORIENTATION ? turned(size) : size;
}

export function turned({ width, height }: ImageSize): ImageSize {
  return { width: height, height: width };
}
