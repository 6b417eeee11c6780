import { createReadStream } from 'node:fs';
import { mkdir, readdir, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { hasCode, ignoreMissing } from '../../common/utils/errno.js';
import { renameWithRetry } from '../../common/utils/file-calls.js';
import { logError } from '../../common/utils/logger.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { READ_SIZE } from '../../files/content/open-file.js';
import { discardTempFile } from '../../files/content/temp-file.js';
import { STAGED_FOLDER } from '../../files/content/temp-names.js';
import type { DiskFiles } from './disk-files.js';
import { etagOf, removeFolderIfEmpty } from './disk-paths.js';
import { withLocalArea } from './local-area.js';

export function diskStagingArea(directory: string, files: DiskFiles, flush: boolean): StagingArea {
  const root = join(directory, STAGED_FOLDER);
  const namesIn = (folder: string): Promise<string[]> =>
    readdir(join(root, folder)).catch((error: unknown) => {
      if (!hasCode(error, 'ENOENT', 'ENOTDIR')) throw error;
      return [];
    });
  const list = async (folder: string): Promise<string[]> =>
    (await namesIn(folder)).map((name) => `${folder}/${name}`);
  const area: StagingArea = {
    async write(name, content) {
      const written = await files.write(content);
      const path = join(root, name);
      try {
        // Retries, since another request may remove the empty folder between these two calls.
        await tryThrice(async () => {
          await mkdir(dirname(path), { recursive: true });
          await renameWithRetry(written, path);
        });
      } finally {
        await discardTempFile(written);
      }
    },
    async stat(name) {
      const stats = await stat(join(root, name)).catch(ignoreMissing);
      return stats ? { size: stats.size, etag: etagOf(stats) } : undefined;
    },
    open: (name, range) =>
      Promise.resolve(createReadStream(join(root, name), { ...range, highWaterMark: READ_SIZE })),
    async list(folder) {
      if (folder !== undefined) return list(folder);
      const folders = (await namesIn('')).filter((name) => /^\d+-/.test(name));
      const listOrLog = (each: string): Promise<string[]> =>
        list(each).catch((error: unknown) => {
          logError('Could not list a staged folder', error);
          return [];
        });
      return (await Promise.all(folders.map(listOrLog))).flat();
    },
    async remove(name) {
      // The removal is recursive because other programs leave folders here, as a NAS does for its
      // thumbnails.
      await rm(join(root, name), { force: true, recursive: true });
      await removeFolderIfEmpty(dirname(join(root, name)));
    },
  };
  return withLocalArea(area, { pathOf: (name) => join(root, name), flush });
}
