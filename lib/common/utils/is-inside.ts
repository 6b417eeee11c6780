import { isAbsolute, relative, sep } from 'node:path';

/**
 * Whether `path` is `directory` or lies below it. Compares the paths as text, without resolving
 * symbolic links.
 */
export function isInside(directory: string, path: string): boolean {
  const route = relative(directory, path);
  return route.split(sep)[0] !== '..' && !isAbsolute(route);
}
