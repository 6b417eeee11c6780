import { storageNamed, type Settings } from '../common/options/settings.js';
import { logError } from '../common/utils/logger.js';
import { waitWithTimeout } from '../common/utils/waiting.js';
import { sweepOrphans } from '../files/content/orphans.js';
import { touchTempFiles } from '../files/content/temp-names.js';
import type { RoutePlan } from '../routes/plan/route-plan.js';
import type { Staging } from './staging.js';

const START_UP_WAIT = 5000;
const SWEEP_INTERVAL = 60 * 60 * 1000;

/**
 * Removes the files that killed processes left in the routes' temp folders and storages, and
 * expired staged files. Runs at start-up and then hourly.
 */
export class Sweeper {
  private timer: NodeJS.Timeout | undefined;

  async start(
    routes: readonly RoutePlan[],
    { storages: named }: Settings,
    staging: Staging | null,
  ): Promise<void> {
    const directories = new Set(routes.map(({ settings }) => settings.tempDir));
    const inUse = routes.flatMap(({ settings, parts }) =>
      [settings, ...parts.allRules].flatMap(
        ({ storage = false }) => storageNamed(storage, named) || [],
      ),
    );
    const storages = new Set([...inUse, ...Object.values(named)]);
    const sweep = async (): Promise<void> => {
      await touchTempFiles();
      const results = await Promise.allSettled([
        ...[...directories].map(sweepOrphans),
        ...[...storages].map(async (storage) => storage.sweep?.()),
        staging?.sweep(),
      ]);
      for (const result of results) {
        if (result.status === 'rejected') logError('Could not sweep orphaned files', result.reason);
      }
    };
    this.timer = setInterval(() => void sweep(), SWEEP_INTERVAL).unref();
    // A storage that does not answer must not keep the app from starting.
    await waitWithTimeout(START_UP_WAIT, sweep());
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
