import type { ImageOptions } from '../interfaces/part-options.interface.js';
import { readCount, readOptions, type Reader } from './option-readers.js';

/** What sharp takes by default. A decoder needs memory by the pixel, whatever the file's size. */
export const DEFAULT_MAX_PIXELS = 16_383 ** 2;

const BOUNDS = {
  minWidth: readCount,
  maxWidth: readCount,
  minHeight: readCount,
  maxHeight: readCount,
  maxPixels: readCount,
};

/** `{}` only measures. */
export const readImage: Reader<ImageOptions | undefined> = (value, key) => {
  if (typeof value === 'boolean') return value ? {} : undefined;
  const bounds = {
    maxPixels: DEFAULT_MAX_PIXELS,
    ...readOptions<ImageOptions>(value, BOUNDS, key),
  };
  const {
    minWidth = 1,
    maxWidth = Infinity,
    minHeight = 1,
    maxHeight = Infinity,
    maxPixels,
  } = bounds;
  if (minWidth > maxWidth || minHeight > maxHeight || minWidth * minHeight > maxPixels) {
    throw new Error(`no picture can meet the bounds of ${key}`);
  }
  return bounds;
};
