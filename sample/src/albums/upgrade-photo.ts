import { extname } from 'node:path';
import type { FileReference } from 'nestjs-multipart';

/** A photo in version 1 of the catalogue, which held keys in place of references. */
interface OldPhoto {
  key: string;
  thumbnailKey?: string;
  name: string;
  size: number;
  caption?: string;
}

export function upgradePhoto(saved: object): { file: FileReference; caption?: string } {
  const { key, thumbnailKey = `thumbnail-${key}.webp`, name, size, caption } = saved as OldPhoto;
  const contentType = `image/${extname(key).slice(1).replace('jpg', 'jpeg')}`;
  const file = { version: 1, key, filename: name, contentType, size } as const;
  // Version 1 did not record a thumbnail's size, and nothing reads it.
  const thumbnail = { ...file, key: thumbnailKey, contentType: 'image/webp', size: 0 };
  return { file: { ...file, variants: { thumbnail } }, caption };
}
