import { loadFileType } from '../esm-only.js';

export interface Format {
  readonly mime: string;
  readonly ext: string;
}

/** Old Office formats share one container, so the label or extension picks among them. */
export const COMPOUND_FILE = 'application/x-cfb';
export const COMPOUND_TYPES =
  /^application\/(?:msword|vnd\.ms-(?:excel|powerpoint|outlook)|vnd\.visio)$/;

const TIFF_STARTS = ['II*\0', 'MM\0*'];

/** The format that a file's first bytes announce. */
export async function formatOfHead(head: Buffer): Promise<Format | undefined> {
  const { fileTypeFromBuffer } = await loadFileType();
  // It throws, or gives up, when a header points past the bytes it was given. Most TIFFs do that.
  const found = await fileTypeFromBuffer(head).catch(() => undefined);
  if (found) return { mime: found.mime.split(';')[0]!, ext: found.ext };
  const isTiff = TIFF_STARTS.includes(head.toString('latin1', 0, 4));
  return isTiff ? { mime: 'image/tiff', ext: 'tif' } : undefined;
}

/** Tells the types whose files must prove themselves, and so never pass by their label. */
export async function signedTypes(): Promise<(type: string) => boolean> {
  const { supportedMimeTypes } = await loadFileType();
  return (type) =>
    supportedMimeTypes.has(type) ||
    COMPOUND_TYPES.test(type) ||
    /^(?:image|audio|video)\//.test(type);
}
