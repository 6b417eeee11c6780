import { MultipartException } from '../../common/exceptions/multipart.exception.js';
import type { ReceivedFile } from '../../common/interfaces/part.interface.js';
import { printable, quote } from '../../common/utils/client-text.js';
import { logger } from '../../common/utils/logger.js';
import type { RoutePlan } from '../../routes/plan/route-plan.js';
import type { MultipartEventDetails, ResumableProgress } from './event.interface.js';
import type { EventSink } from './multipart.events.js';

const PROGRESS_INTERVAL = 100;
const MAX_PLACE_LENGTH = 1000;

let lastId = 0;

export type ReportedRoute = Pick<RoutePlan, 'label' | 'settings'>;

/** Reports one upload to the subscribers of `MultipartEvents` and to the debug log. */
export class UploadReporter {
  private readonly id: number;
  private readonly startTime = performance.now();
  private bytesRead = 0;
  private part: string | undefined;
  private reportedBytes = 0;
  private reportedTime = -Infinity;

  constructor(
    private readonly sink: EventSink,
    private readonly route: ReportedRoute,
    private readonly request: unknown,
    private readonly total: number | undefined,
    private readonly resumable?: ResumableProgress,
  ) {
    lastId++;
    this.id = lastId;
    if (sink.observed) this.emit({ type: 'started', total });
  }

  readonly progress = (bytesRead: number, part: string | undefined): void => {
    this.bytesRead = bytesRead;
    this.part = part;
    if (this.sink.observed && performance.now() - this.reportedTime >= PROGRESS_INTERVAL) {
      this.flushProgress();
    }
  };

  /** Emits any progress that throttling has held back, so that a progress bar reaches its end. */
  flushProgress(): void {
    const { bytesRead, total, part } = this;
    if (!this.sink.observed || bytesRead === this.reportedBytes) return;
    this.reportedBytes = bytesRead;
    this.reportedTime = performance.now();
    this.emit({ type: 'progress', bytesRead, total, part });
  }

  file(file: ReceivedFile, place: string): void {
    const { fieldName: part, originalFilename: filename, size, location } = file;
    if (this.route.settings.logFiles) {
      logger.debug(
        `${quote(part)}: ${quote(filename)}, ${size} bytes, in ${printable(place, MAX_PLACE_LENGTH)}`,
      );
    }
    if (this.sink.observed) this.emit({ type: 'file', part, filename, size, location });
  }

  finish(succeeded: boolean, error: unknown): void {
    if (!this.sink.observed) return;
    const facts = { bytesRead: this.bytesRead, duration: performance.now() - this.startTime };
    const code = error instanceof MultipartException ? error.code : 'REQUEST_FAILED';
    this.emit(succeeded ? { type: 'completed', ...facts } : { type: 'failed', code, ...facts });
  }

  private emit(details: MultipartEventDetails): void {
    const { id, route, request, resumable } = this;
    this.sink.next({
      ...details,
      id,
      route: route.label,
      request,
      ...(resumable && { resumable }),
    });
  }
}
