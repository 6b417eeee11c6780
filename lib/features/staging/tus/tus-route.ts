import type { ConcurrencyLimiter } from '../../../common/utils/concurrency-limiter.js';
import type { ActiveUploads } from '../../../upload/active-uploads.js';
import type { ReportedRoute } from '../../../upload/events/upload-reporter.js';
import type { EarlyRule } from '../announced-file.js';
import type { StagingSettings } from '../staging-settings.js';
import type { WriteTurns } from './write-turns.js';

/** The settings and services that the requests of a tus route need. */
export interface TusRoute extends ReportedRoute {
  readonly rule: EarlyRule;
  readonly staging: StagingSettings;
  readonly uploads: ActiveUploads;
  /** Limits, across the whole app, how many pieces are stored from temp files at once. */
  readonly spilledWrites: ConcurrencyLimiter;
  readonly turns: WriteTurns;
}
