import { FileNotFoundException } from '../common/exceptions/storage.exceptions.js';
import type { FileStorage } from '../common/interfaces/file-storage.interface.js';
import { mayBeStoredKey } from './storage-key.js';

/**
 * Returns the `publicUrl` member of a built-in storage, if it has an `address`. `pathOf` gives the
 * path below the address for a key or a location, or `undefined` if the text is neither.
 */
export function publicUrlMember(
  address: string | undefined,
  pathOf: (keyOrLocation: string) => string | undefined,
): Pick<FileStorage, 'publicUrl'> {
  return address === undefined ? {} : { publicUrl: (text) => urlBelow(address, pathOf(text)) };
}

/** Adds a key's path to an address. Throws if the URL could lead to anything but that file. */
export function urlBelow(address: string, path: string | undefined): string {
  if (!mayBeStoredKey(path, /[/\\]/)) throw new FileNotFoundException();
  const url = [address.replace(/\/+$/, ''), ...path.split('/').map(encodeSegment)].join('/');
  // A browser drops a `.` segment, and reads what follows two leading slashes as a host.
  if (path.split('/').includes('.') || url.startsWith('//')) throw new FileNotFoundException();
  return url;
}

/** Also encodes quotes and parentheses, so that the URL is safe in an attribute and in CSS. */
function encodeSegment(segment: string): string {
  return encodeURIComponent(segment).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
