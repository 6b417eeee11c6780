import type { Resources } from '../outcome/resources.js';
import { logger } from '../utils/logger.js';
import { atMost } from '../utils/waiting.js';

/** A handler may itself be waiting for its answer to go out, or have been given up on by a timeout. */
const HANDLER_WAIT = 1000;
/** For a storage of the app's own that never answers. */
const STORAGE_WAIT = 60_000;

/** What an answer waits for under `serverless`, where the process is frozen once it is out. */
export async function settleFirst(resources: Resources, routeLabel: string): Promise<void> {
  const warn = (what: string): void =>
    logger.warn(
      `${routeLabel} answered while ${what}. If the process is frozen now, its files are neither kept nor rolled back until it runs again.`,
    );
  if (!(await atMost(HANDLER_WAIT, resources.whenReleased())))
    warn('its handler was still running');
  else if (!(await atMost(STORAGE_WAIT, resources.whenCleanedUp())))
    warn('a storage, or an onKept() callback, was still at work');
}
