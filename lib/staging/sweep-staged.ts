import type { StagingArea } from '../interfaces/file-storage.interface.js';
import { expiryOf } from './token.js';

/** Room for clocks that differ, and for a request that began just in time. */
const GRACE = 15 * 60 * 1000;

export async function sweepStaged(area: StagingArea): Promise<void> {
  const cutOff = Date.now() - GRACE;
  for (const name of await area.list()) if (expiryOf(name) < cutOff) await area.remove(name);
}
