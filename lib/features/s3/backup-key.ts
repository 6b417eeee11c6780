import { RESERVED_MARK } from '../../files/content/temp-names.js';
import { MAX_KEY_BYTES, MAX_SEGMENT_BYTES } from '../../storage/storage-key.js';

/**
 * Returns the key for a backup, beside the original. A long name is cut, since a server that keeps
 * objects as files, such as MinIO, limits each segment of a key.
 */
export function backupKeyOf(key: string, uploadId: string): string {
  const suffix = `${RESERVED_MARK}${uploadId.slice(-36)}`;
  const characters = [...key];
  while (!fits(characters.join('') + suffix)) characters.pop();
  return characters.join('') + suffix;
}

function fits(key: string): boolean {
  const name = key.slice(key.lastIndexOf('/') + 1);
  return Buffer.byteLength(key) <= MAX_KEY_BYTES && Buffer.byteLength(name) <= MAX_SEGMENT_BYTES;
}
