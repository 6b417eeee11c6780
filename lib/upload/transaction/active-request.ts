import type { ExecutionContext } from '@nestjs/common';
import { UploadAbortedException } from '../../common/exceptions/request.exceptions.js';
import type { SharedConcurrency } from '../../common/utils/concurrency-limiter.js';
import { logger } from '../../common/utils/logger.js';
import { waitWithTimeout } from '../../common/utils/waiting.js';
import { delayResponseEnd } from '../../host/platform/delay-response-end.js';
import { Exchange } from '../../host/platform/exchange.js';
import { RequestSlot } from '../../host/platform/request-slot.js';
import { readsForms } from '../../routes/plan/route-plan.js';
import type { Route } from '../../routes/plan/route.js';
import { chainOf, type HandlerRun, type InterceptorChain } from './interceptor-chain.js';
import { RequestEnvironment } from './transaction-environment.js';
import { Transaction } from './transaction.js';
import { verdictOf } from './verdict.js';

export const ACTIVE_REQUEST = new RequestSlot<ActiveRequest>('activeRequest');

/**
 * How long a response under `serverless` waits for the handler to end. The wait is short, since the
 * handler may itself be waiting for the response to be sent, or a timeout may have given up on it.
 */
const HANDLER_WAIT = 1000;
/** How long a response under `serverless` waits for clean-up, in case a custom storage hangs. */
const STORAGE_WAIT = 60_000;

/** The members of `Upload` that an `ActiveRequest` needs in order to end the request. */
export interface RequestUpload {
  readonly hasTempFiles: boolean;
  /** Settles once the unread rest of a refused body has been dropped. */
  readonly draining: Promise<unknown> | undefined;
  abort(error: Error): void;
  shutDown(): void;
  handlerEnded(hasSucceeded: boolean): void;
  /** Frees the upload's resources. Returns a promise only if there is something to wait for. */
  release(hasSucceeded: boolean, error: unknown): Promise<unknown> | undefined;
}

/**
 * A request that may change files. Ends its transaction exactly once, when the response is over and
 * no handler or interceptor can still use the files or fail.
 */
export class ActiveRequest {
  readonly exchange: Exchange;
  readonly chain: InterceptorChain;
  readonly transaction: Transaction;
  upload: RequestUpload | undefined;
  /**
   * Fails the handler's current run with an error that the handler itself cannot see. `undefined`
   * until a handler runs.
   */
  interrupt: ((error: Error) => void) | undefined;
  /** The request's stage. `arriving` means that the request has not yet passed our interceptor. */
  private stage: 'arriving' | 'handling' | 'over' = 'arriving';
  private isResponseOver = false;
  private onGone!: () => void;
  private onOver: (() => void) | undefined;
  private cleaning: Promise<unknown> | undefined;

  constructor(
    readonly route: Route,
    context: ExecutionContext,
    concurrency: SharedConcurrency,
  ) {
    this.exchange = new Exchange(context);
    this.chain = chainOf(this.exchange.request);
    this.chain.onIdle = () => this.endIfIdle();
    const environment = new RequestEnvironment(route, context, concurrency, this.chain.outerScope);
    this.transaction = new Transaction(environment);
  }

  get isOver(): boolean {
    return this.stage === 'over';
  }

  /**
   * Ends the request when its response is over. Calls `onGone` once all clean-up is done, which may
   * be before this method returns.
   */
  watchResponse(onGone: () => void): void {
    const { exchange } = this;
    this.onGone = onGone;
    if (this.route.settings.serverless)
      delayResponseEnd(exchange.rawResponse, () => this.beforeAnswer());
    exchange.onOver((wasSent) => {
      this.isResponseOver = true;
      if (!wasSent) this.upload?.abort(new UploadAbortedException());
      this.endIfIdle();
    });
  }

  shutDown(): void {
    this.upload?.shutDown();
  }

  /**
   * Marks the request as having passed our interceptor. Throws if its files may be gone, since the
   * handler could then save a row that names them.
   */
  startHandling(): void {
    const { route, transaction, chain } = this;
    if (this.isOver) {
      const mayUseFiles =
        readsForms(route) || route.hasTransactionParameter || !transaction.isEmpty;
      if (mayUseFiles) throw new UploadAbortedException();
    } else if (transaction.isRolledBack) {
      throw (
        (chain.error as Error | undefined) ??
        new Error(`${route.label} cannot run again after rollback()`)
      );
    } else {
      this.stage = 'handling';
    }
  }

  startRun(run: HandlerRun, interrupt: (error: Error) => void): void {
    this.interrupt = interrupt;
    this.transaction.startRun(run);
  }

  endRun(run: HandlerRun): void {
    run.isRunning = false;
    this.upload?.handlerEnded(run.result === 'succeeded');
  }

  private endIfIdle(): void {
    if (!this.isResponseOver || this.isOver) return;
    // If the response ends before the request has passed our interceptor, an upload releases its
    // files at once. A request without an upload stays open, so that its handler runs as it would
    // without this library.
    const isIdle = this.stage === 'arriving' ? this.upload !== undefined : this.chain.isIdle;
    if (isIdle) this.end();
  }

  private end(): void {
    const { chain, transaction, upload, route } = this;
    this.stage = 'over';
    this.interrupt = undefined;
    const verdict = verdictOf(chain, this.exchange.rawResponse, route.hasResponseParameter);
    const releasing = upload?.release(transaction.hasSucceeded, chain.error);
    const ending = transaction.end(verdict);
    if (releasing ?? ending) this.cleaning = Promise.allSettled([releasing, ending]);
    this.onOver?.();
    const draining = upload?.draining;
    if (this.cleaning ?? draining)
      void Promise.allSettled([this.cleaning, draining]).then(this.onGone);
    else this.onGone();
  }

  /**
   * Returns the work that the response must wait for under `serverless`, where the process is
   * frozen as soon as the response is sent. Returns `undefined` if there is none.
   */
  private beforeAnswer(): Promise<void> | undefined {
    const { route, transaction, upload } = this;
    this.isResponseOver = true;
    this.endIfIdle();
    const mayHaveWork =
      !transaction.isEmpty ||
      upload?.hasTempFiles ||
      (route.hasTransactionParameter && !this.isOver);
    return mayHaveWork ? this.finishBeforeAnswer() : undefined;
  }

  private async finishBeforeAnswer(): Promise<void> {
    const warn = (what: string): void =>
      logger.warn(
        `${this.route.label} answered while ${what}. If the process is frozen now, its files are neither kept nor rolled back until it runs again.`,
      );
    const over = new Promise<void>((resolve) => {
      this.onOver = resolve;
      if (this.isOver) resolve();
    });
    if (!(await waitWithTimeout(HANDLER_WAIT, over))) warn('its handler was still running');
    else if (!(await waitWithTimeout(STORAGE_WAIT, Promise.resolve(this.cleaning))))
      warn('a storage, or an onKept() callback, was still at work');
  }
}
