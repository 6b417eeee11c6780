import type { AsyncResource } from 'node:async_hooks';
import type { ExecutionContext } from '@nestjs/common';
import type { KeyInStorage } from '../../common/interfaces/options.interface.js';
import type { Settings } from '../../common/options/settings.js';
import type { SharedConcurrency } from '../../common/utils/concurrency-limiter.js';
import { logError, logger } from '../../common/utils/logger.js';
import type { Route } from '../../routes/plan/route.js';

/** The settings and services that a transaction needs, provided by a request or by a unit test. */
export interface TransactionEnvironment {
  /** The route's name in log messages. */
  readonly label: string;
  readonly settings: Pick<Settings, 'storage' | 'storages'>;
  /**
   * The request's context, or `undefined` in a unit test. A unit test's transaction never ends, so
   * its files do not delay the deletions of other transactions.
   */
  readonly context: ExecutionContext | undefined;
  readonly concurrency: SharedConcurrency;
  readonly isInUse: ((file: KeyInStorage) => unknown) | undefined;
  logError(what: string, error: unknown): void;
  /** Warns that a file which a row may name was rolled back, and that the app has no `isInUse`. */
  warnOfRollback(): void;
}

const warnedRoutes = new WeakSet<Route['id']>();

export class RequestEnvironment implements TransactionEnvironment {
  readonly label: string;
  readonly settings: Settings;
  readonly isInUse: TransactionEnvironment['isInUse'];
  readonly logError = logError;

  constructor(
    private readonly route: Route,
    readonly context: ExecutionContext,
    readonly concurrency: SharedConcurrency,
    outerScope: AsyncResource,
  ) {
    this.label = route.label;
    this.settings = route.settings;
    const { isInUse } = route.settings;
    // `isInUse` runs outside the handler's async context, where the app's query could join a
    // database transaction that is still open.
    this.isInUse = isInUse && ((file) => outerScope.runInAsyncScope(() => isInUse(file, context)));
  }

  warnOfRollback(): void {
    if (warnedRoutes.has(this.route.id)) return;
    warnedRoutes.add(this.route.id);
    logger.warn(
      `${this.label} failed after it had taken a file's reference(), and the file was rolled back. If a row with that reference was committed, it now names the wrong file, or none. Set isInUse in MultipartModule.forRoot(), or call commit() on a @FileTransaction() once the row is committed.`,
    );
  }
}
