import { access, constants } from 'node:fs/promises';
import { describeError } from '../common/utils/client-text.js';
import { nearestExisting } from '../common/utils/file-calls.js';
import { logger } from '../common/utils/logger.js';
import { discardTempFile, PRIVATE_MODE, writeTempFile } from '../files/content/temp-file.js';
import type { RoutePlan } from '../routes/plan/route-plan.js';

/**
 * Checks at start-up that each temp folder can be written, and warns if not. Small files stay in
 * memory, so a read-only folder would otherwise show only with the first large one.
 */
export async function checkTempFolders(routes: readonly RoutePlan[]): Promise<void> {
  const folders = new Set(routes.filter(maySpill).map(({ settings }) => settings.tempDir));
  for (const folder of folders) {
    await tryWriting(folder).catch((error: unknown) =>
      logger.warn(
        `Cannot write to ${folder} (${describeError(error)}), so a file that does not fit in memory will get a 500. Set tempDir to a writable folder, or give the routes a storage.`,
      ),
    );
  }
}

function maySpill({ mode, parts, settings }: RoutePlan): boolean {
  if (mode !== 'buffered') return false;
  if (parts.takesAnyFile && !settings.storage) return true;
  return parts.allRules.some(
    ({ kind, storage = settings.storage }) => kind !== 'value' && !storage,
  );
}

async function tryWriting(folder: string): Promise<void> {
  const nearest = await nearestExisting(folder);
  // A missing folder is created only when it is first needed, so its nearest ancestor is checked.
  if (nearest !== folder) return access(nearest, constants.W_OK);
  const options = { mode: PRIVATE_MODE, makeDirectory: false };
  await discardTempFile(await writeTempFile(folder, options, () => Promise.resolve()));
}
