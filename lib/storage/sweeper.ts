import { logError } from '../logger.js';
import type { RoutePlan } from '../options/route-plan.js';
import { sweepOrphans, touchTempFiles } from './temp-names.js';

const SWEEP_INTERVAL = 60 * 60 * 1000;

/** Clears away what killed processes left in the routes' temp folders and storages. */
export class Sweeper {
  private timer: NodeJS.Timeout | undefined;

  async start(routes: readonly RoutePlan[]): Promise<void> {
    const directories = new Set(routes.map(({ settings }) => settings.tempDir));
    const storages = new Set(
      routes.flatMap(({ settings, parts }) =>
        [settings, ...parts.allRules].flatMap(({ storage }) => storage || []),
      ),
    );
    const sweep = async (): Promise<void> => {
      await touchTempFiles();
      const results = await Promise.allSettled([
        ...[...directories].map(sweepOrphans),
        ...[...storages].map(async (storage) => storage.sweep?.()),
      ]);
      for (const result of results) {
        if (result.status === 'rejected') logError('Could not sweep orphaned files', result.reason);
      }
    };
    this.timer = setInterval(() => void sweep(), SWEEP_INTERVAL).unref();
    await sweep();
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
