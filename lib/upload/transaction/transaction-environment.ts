import type { AsyncResource } from 'node:async_hooks';
import type { ExecutionContext } from '@nestjs/common';
import type { KeyInStorage } from '../../common/interfaces/options.interface.js';
import type { Settings } from '../../common/options/settings.js';
import type { SharedConcurrency } from '../../common/utils/concurrency-limiter.js';
import { logError, logger } from '../../common/utils/logger.js';
import type { Route } from '../../routes/plan/route.js';

/** What a transaction needs of its surroundings: a request, or a unit test. */
export interface TransactionEnvironment {
  /** Names the route in the log. */
  readonly label: string;
  readonly settings: Pick<Settings, 'storage' | 'storages'>;
  /** A unit test has none. Nor does it have an end, so its files hold up no other deletion. */
  readonly context: ExecutionContext | undefined;
  readonly concurrency: SharedConcurrency;
  readonly isInUse: ((file: KeyInStorage) => unknown) | undefined;
  logError(what: string, error: unknown): void;
  /** A file that a row may name was rolled back, and the app has no `isInUse` to ask. */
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
    // In the handler's async context, the app's query could join a transaction that is still open.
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
