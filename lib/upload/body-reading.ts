import type { ExecutionContext } from '@nestjs/common';
import type { Budget } from '../content/budget.js';
import type { EventSink } from '../events/multipart.events.js';
import { UploadReporter } from '../events/upload-reporter.js';
import { ServerBusyException } from '../exceptions/request.exceptions.js';
import type { Limits } from '../options/limits.js';
import { BodySource } from '../platform/body-source.js';
import type { Exchange } from '../platform/exchange.js';
import { PartChecker } from '../reading/part-checker.js';
import { PartReader } from '../reading/part-reader.js';
import type { Route } from '../routes/route.js';
import type { TokenForm } from '../staging/json-tokens.js';
import type { RequestRules } from './ask-policy.js';
import type { Resources } from '../outcome/resources.js';
import { UploadContext } from './upload-context.js';

/** What the uploads of one app have in common. */
export interface SharedByUploads {
  readonly events: EventSink;
  readonly memory: Budget;
  readonly places: Budget;
}

const RETRY_AFTER_SECONDS = '1';

/** The reading of one body: its bytes, its parts, its events, and its place among concurrent uploads. */
export class BodyReading {
  readonly body: BodySource;
  reader: PartReader | undefined;
  private readonly reporter: UploadReporter;
  private hasPlace = false;

  constructor(
    private readonly route: Route,
    private readonly exchange: Exchange,
    private readonly shared: SharedByUploads,
    tokenForm: TokenForm | undefined,
  ) {
    this.body = new BodySource(exchange, route.settings.limits, tokenForm);
    this.reporter = new UploadReporter(shared.events, route, exchange.request, this.body.length);
  }

  /** Throws, before a byte is read, if the headers rule it out. */
  start(
    { limits, policy, caps }: RequestRules,
    context: ExecutionContext,
    resources: Resources,
    isForGuard: boolean,
  ): UploadContext {
    const { route, body, reporter } = this;
    body.check(limits);
    const checker = new PartChecker(route, limits, caps);
    const mayBeAsked = isForGuard || route.hasInnerInterceptors || policy?.acceptFile !== undefined;
    if (!mayBeAsked && !route.parts.takesAnyField && !route.fillsBody) checker.dropUnreadFields();
    this.reader = new PartReader(body, checker, route.settings, reporter.progress);
    return new UploadContext(route, context, this.reader, reporter, resources, policy);
  }

  /** Replaces the limits under which reading began ahead of the policy. */
  settleLimits(limits: Limits): void {
    this.body.setLimits(limits);
    this.reader?.settleLimits(limits);
  }

  stop(error: Error): void {
    this.reader?.fail(error);
    this.body.discardRest();
  }

  finish(succeeded: boolean, error: unknown): void {
    if (this.hasPlace) this.shared.places.giveBack(1);
    this.reporter.finish(succeeded, error);
    this.reader = undefined;
  }

  /** Throws if as many uploads as allowed are under way. */
  takePlace(): void {
    const { places } = this.shared;
    this.hasPlace ||= places.take(1);
    if (this.hasPlace) return;
    this.exchange.setHeader('retry-after', RETRY_AFTER_SECONDS);
    throw new ServerBusyException(places.size);
  }
}
