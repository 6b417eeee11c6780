import type { ExecutionContext } from '@nestjs/common';
import { MemoryShare } from '../content/budget.js';
import { ServerClosingException, UploadAbortedException } from '../exceptions/request.exceptions.js';
import type { Form } from '../form/form.js';
import { outcomeOf, type Outcome, type OutcomeOwner } from '../outcome/outcome.js';
import { Resources } from '../outcome/resources.js';
import { ARGUMENT } from '../platform/argument.js';
import { Exchange } from '../platform/exchange.js';
import { RequestSlot } from '../platform/request-slot.js';
import type { PartChecker } from '../reading/part-checker.js';
import type { Route } from '../routes/route.js';
import type { TokenForm } from '../staging/json-tokens.js';
import { askPolicy, type RequestRules } from './ask-policy.js';
import { BodyReading, type SharedByUploads } from './body-reading.js';
import { checkNames } from './check-names.js';
import { FormCollector } from './form-collector.js';
import { parsedBodyOf } from './parsed-body.js';
import { PartStream } from './part-stream.js';
import type { UploadContext } from './upload-context.js';

export const UPLOAD = new RequestSlot<Upload>('upload');

/** One multipart request, from its first byte until all it holds has been let go. */
export class Upload implements OutcomeOwner {
  readonly outcome: Outcome;
  readonly resources: Resources;
  /** Set for a JSON body with tokens: what is read in place of the request's body. */
  tokenForm: TokenForm | undefined;
  private readonly exchange: Exchange;
  private isForGuard = false;
  private reading: BodyReading | undefined;
  private form: Promise<Form> | undefined;
  private earlyForm: Promise<Form> | undefined;
  private checking: Promise<void> | undefined;
  private stream: Promise<PartStream> | undefined;
  private openStream: PartStream | undefined;
  private abortedWith: Error | undefined;

  constructor(
    readonly route: Route,
    private readonly context: ExecutionContext,
    private readonly shared: SharedByUploads,
    private readonly onGone: (upload: Upload) => void,
  ) {
    this.exchange = new Exchange(context);
    this.resources = new Resources(new MemoryShare(route.settings.maxInMemorySize, shared.memory));
    this.outcome = outcomeOf(this.exchange.request);
    this.outcome.owner = this;
  }

  /** Call once the upload is registered: it may be gone before this returns. */
  watchResponse(): void {
    this.exchange.onOver((wasSent) => {
      this.outcome.responseEnded();
      if (!wasSent) this.abort(new UploadAbortedException());
      this.releaseWhenIdle();
    });
  }

  get checker(): PartChecker | undefined {
    return this.reading?.reader?.checker;
  }

  /** Reads the body once; later calls get the same form or the same failure. */
  readForm(isForGuard = false): Promise<Form> {
    this.isForGuard ||= isForGuard;
    return (this.form ??= this.refusingOnError(async () => {
      const { route, earlyForm } = this;
      const rules = route.policyFor
        ? await askPolicy(route, this.context)
        : { limits: route.settings.limits };
      if (!earlyForm) return this.collect(this.openWithPlace(rules));
      this.assertLive();
      if (route.policyFor) this.begin().settleLimits(rules.limits);
      this.begin().takePlace();
      return earlyForm;
    }));
  }

  /**
   * Reads ahead of the guards, and so ahead of a policy, which may need their user. A rejection
   * is final only if `readForm()` repeats it: the policy may lift the limit that was passed.
   * It takes no place among the uploads, since a guard may yet refuse the caller.
   */
  readFormEarly(): Promise<Form> {
    const { limits } = this.route.settings;
    const mayBeLifted = this.route.policyFor !== undefined;
    return new Promise((resolve, reject) => {
      if (mayBeLifted) this.begin().body.setLimits(limits);
      this.earlyForm = this.refusingOnError(() => {
        const upload = this.open({ limits });
        if (mayBeLifted) upload.reader.useProvisionalLimits(reject);
        return this.collect(upload);
      });
      this.earlyForm.then(resolve, reject);
    });
  }

  readStream(): Promise<PartStream> {
    return (this.stream ??= this.refusingOnError(async () => {
      const upload = this.openWithPlace(await askPolicy(this.route, this.context));
      return (this.openStream = new PartStream(upload, (error) => this.outcome.interrupt?.(error)));
    }));
  }

  /** Throws unless the form has the names that the route declares. Only then are keys touched. */
  checkAndPublish(form: Form): Promise<void> {
    return (this.checking ??= this.check(form));
  }

  /** Throws if the files may be gone already, which can happen while a guard is slow. */
  assertLive(): void {
    if (this.abortedWith) throw this.abortedWith;
    if (this.outcome.isReleased) throw new UploadAbortedException();
  }

  handlerEnded(): void {
    // A client that sends all before it reads would never take a large response otherwise.
    if (this.openStream && (!this.outcome.keepsFiles || this.openStream.isAbandoned)) {
      this.stopReading(new UploadAbortedException());
    }
  }

  /** The request was turned down before its handler ran. */
  refused(error: unknown): void {
    this.outcome.refused(error);
  }

  /** Stops reading, so that the server does not wait for a slow client. */
  shutDown(): void {
    this.abort(new ServerClosingException());
    this.reading?.body.drain?.cut();
  }

  releaseWhenIdle(): void {
    if (!this.outcome.tryRelease()) return;
    const { keepsFiles: succeeded, error } = this.outcome;
    // Spares the usual request the cost of an exception that nobody would see.
    if (!succeeded || !this.reading?.reader?.isOver) this.abort(new UploadAbortedException());
    this.reading?.finish(succeeded, error);
    const pending = [
      this.openStream?.close(),
      this.resources.release(succeeded),
      this.reading?.body.drain?.finished,
    ].filter((promise) => promise !== undefined);
    if (pending.length > 0) void Promise.allSettled(pending).then(() => this.onGone(this));
    else this.onGone(this);
    this.detach();
  }

  private async check(form: Form): Promise<void> {
    const { resources, route } = this;
    this.assertLive();
    try {
      await checkNames(
        form,
        this.checker!,
        route.parts.dto,
        resources.needsPublishing,
        this.tokenForm && parsedBodyOf(this.exchange.request),
      );
    } catch (error) {
      throw (resources.unpublishedBecause = error as Error);
    }
    this.assertLive();
    await resources.publish();
  }

  private begin(): BodyReading {
    return (this.reading ??= new BodyReading(
      this.route,
      this.exchange,
      this.shared,
      this.tokenForm,
    ));
  }

  private open(rules: RequestRules): UploadContext {
    this.assertLive();
    return this.begin().start(rules, this.context, this.resources, this.isForGuard);
  }

  private openWithPlace(rules: RequestRules): UploadContext {
    const upload = this.open(rules);
    this.begin().takePlace();
    return upload;
  }

  private async collect(upload: UploadContext): Promise<Form> {
    const form = await new FormCollector(upload).collect();
    upload.reporter.flushProgress();
    return form;
  }

  private async refusingOnError<T>(read: () => Promise<T>): Promise<T> {
    this.assertLive();
    this.begin();
    try {
      return await read();
    } catch (error) {
      this.refused(error);
      this.stopReading(error as Error);
      throw error;
    }
  }

  private abort(error: Error): void {
    this.abortedWith ??= error;
    this.refused(error);
    this.stopReading(error);
  }

  private stopReading(error: Error): void {
    this.reading?.stop(error);
    this.resources.abort(error);
  }

  /** A request object tends to outlive its response until a full garbage collection. */
  private detach(): void {
    this.form = undefined;
    this.earlyForm = undefined;
    this.stream = undefined;
    this.openStream = undefined;
    this.outcome.interrupt = undefined;
    ARGUMENT.set(this.exchange.request, undefined);
  }
}
