import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';

/** The key of an area's `LocalArea`. `Symbol.for` lets the ESM and CommonJS builds share it. */
const LOCAL = Symbol.for('nestjs-multipart.local-area');

/** Direct access to a staging area whose entries are files on a disk. */
export interface LocalArea {
  pathOf(name: string): string;
  /** Whether what is written must be flushed to the disk. */
  readonly flush: boolean;
}

type Marked = StagingArea & {
  [LOCAL]?: LocalArea & Pick<StagingArea, 'write' | 'open'>;
};

export function withLocalArea(area: StagingArea, local: LocalArea): StagingArea {
  const marked: Marked = { ...area, [LOCAL]: { ...area, ...local } };
  return marked;
}

/**
 * Returns an area's `LocalArea`, if it has one. Returns `undefined` if the app has replaced the
 * area's `write` or `open`, so that the app's methods are not bypassed.
 */
export function localAreaOf(area: Marked): LocalArea | undefined {
  const local = area[LOCAL];
  return local?.write === area.write && local.open === area.open ? local : undefined;
}
