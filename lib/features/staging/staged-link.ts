import { link, rm, utimes } from 'node:fs/promises';
import type { StagedVersion, StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { localAreaOf } from '../../storage/disk/local-area.js';
import type { FileSnapshot } from './file-snapshot.js';
import { markerOf } from './pieces.js';

/** A hard link to a staged file, through which a storage on the same disk keeps it with no copy. */
export class StagedLink {
  private constructor(
    private readonly area: StagingArea,
    private readonly name: string,
    private readonly version: StagedVersion | undefined,
  ) {}

  /**
   * Links `path` to the file. Returns `undefined` if the file must be copied: it is in several
   * pieces or on another disk, or a writer may still have it open.
   */
  static async make(file: FileSnapshot, path: string): Promise<StagedLink | undefined> {
    const { area, whole } = file;
    const local = localAreaOf(area);
    if (!whole || !local) return undefined;
    const marker = markerOf(whole.name);
    if (marker && (await area.stat(marker))) return undefined;
    try {
      await link(local.pathOf(whole.name), path);
    } catch {
      // A network file system can report a failure and yet have made the link.
      await rm(path, { force: true });
      return undefined;
    }
    await file.assertUnchanged();
    // A clean-up that goes by age must see the kept file as new, however long it was staged.
    const now = new Date();
    await utimes(path, now, now).catch(() => undefined);
    return new StagedLink(area, whole.name, await area.stat(whole.name));
  }

  /** Whether the app is seen to have written to its file in place, and so to the staged file too. */
  async wasWrittenTo(): Promise<boolean> {
    const now = await this.area.stat(this.name).catch(() => this.version);
    return now?.etag !== this.version?.etag;
  }
}
