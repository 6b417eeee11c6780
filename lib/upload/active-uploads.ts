import { Inject, Injectable, type ExecutionContext } from '@nestjs/common';
import { logger } from '../common/utils/logger.js';
import { waitWithTimeout } from '../common/utils/waiting.js';
import { Budget } from '../files/content/budget.js';
import { requestOf } from '../host/platform/exchange.js';
import { RouteRegistry } from '../routes/plan/route-registry.js';
import type { Route } from '../routes/plan/route.js';
import type { SharedByUploads } from './body-reading.js';
import { EventSink } from './events/multipart.events.js';
import { STAGING, type Staging } from './staging.js';
import { ACTIVE_REQUEST, ActiveRequest } from './transaction/active-request.js';
import { Upload, UPLOAD } from './upload.js';

const SHUTDOWN_WAIT = 10_000;

/**
 * Work that a shutdown waits for: a request with a form or a transaction, or a request that sends a
 * piece of a resumable upload.
 */
interface ActiveUpload {
  /** Stops reading the request's body. */
  shutDown(): void;
}

/**
 * Tracks the app's uploads in progress. Creates at most one `Upload` for each request, and stops
 * and awaits all uploads at shutdown.
 */
@Injectable()
export class ActiveUploads {
  readonly shared: SharedByUploads;
  private readonly active = new Set<ActiveUpload>();
  private isClosing = false;
  private onEmpty: (() => void) | undefined;

  constructor(
    @Inject(EventSink) events: EventSink,
    @Inject(RouteRegistry) { settings }: RouteRegistry,
    @Inject(STAGING) staging: Staging | null,
  ) {
    this.shared = {
      events,
      staging,
      memory: new Budget(settings.sharedMemorySize),
      concurrency: { used: 0 },
      places: new Budget(settings.maxConcurrentUploads),
    };
  }

  of(route: Route, context: ExecutionContext): Upload {
    const request = requestOf(context);
    const known = UPLOAD.get(request);
    if (known) return known;
    const earlier = ACTIVE_REQUEST.get(request);
    const active = earlier ?? new ActiveRequest(route, context, this.shared.concurrency);
    const upload = new Upload(active, context, this.shared);
    UPLOAD.set(request, upload);
    if (!earlier) this.watch(active);
    return upload;
  }

  /**
   * Returns the `ActiveRequest` of a request that needs a transaction but whose body we do not
   * read.
   */
  withoutUpload(route: Route, context: ExecutionContext): ActiveRequest {
    return (
      ACTIVE_REQUEST.get(requestOf(context)) ??
      this.watch(new ActiveRequest(route, context, this.shared.concurrency))
    );
  }

  add(upload: ActiveUpload): void {
    this.active.add(upload);
    if (this.isClosing) upload.shutDown();
  }

  stopReading(): void {
    this.isClosing = true;
    for (const upload of this.active) upload.shutDown();
  }

  /**
   * Waits, up to a timeout, until all uploads have cleaned up, since the process may exit right
   * after the shutdown.
   */
  async finished(): Promise<void> {
    if (this.active.size === 0) return;
    const emptied = new Promise<void>((resolve) => {
      this.onEmpty = resolve;
    });
    if (await waitWithTimeout(SHUTDOWN_WAIT, emptied)) return;
    logger.warn(`Shutting down with ${this.active.size} upload(s) still in use`);
  }

  remove(upload: ActiveUpload): void {
    this.active.delete(upload);
    if (this.active.size === 0) this.onEmpty?.();
  }

  private watch(request: ActiveRequest): ActiveRequest {
    ACTIVE_REQUEST.set(request.exchange.request, request);
    const entry = request.upload ?? request;
    this.add(entry);
    request.watchResponse(() => this.remove(entry));
    return request;
  }
}
