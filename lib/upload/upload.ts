import type { ExecutionContext } from '@nestjs/common';
import {
  ServerClosingException,
  UploadAbortedException,
} from '../common/exceptions/request.exceptions.js';
import { readLimits, type Limits } from '../common/options/limits.js';
import { MemoryShare } from '../files/content/budget.js';
import type { Form } from '../files/form/form.js';
import type { BodySource, SubstituteBody } from '../host/platform/body-source.js';
import type { Exchange } from '../host/platform/exchange.js';
import { RequestSlot } from '../host/platform/request-slot.js';
import { parsedBodyOf } from '../routes/convert/request-input.js';
import { ARGUMENT } from '../routes/plan/argument-slot.js';
import type { Route } from '../routes/plan/route.js';
import { BodyReading, type RequestRules, type SharedByUploads } from './body-reading.js';
import { checkNames } from './check-names.js';
import { FormCollector } from './form-collector.js';
import { PartStream } from './part-stream.js';
import { Resources } from './resources.js';
import { takePlace } from './take-place.js';
import type { ActiveRequest, RequestUpload } from './transaction/active-request.js';

export const UPLOAD = new RequestSlot<Upload>('upload');

/** One multipart request, from its first byte until all it holds has been let go. */
export class Upload implements RequestUpload {
  readonly route: Route;
  readonly resources: Resources;
  /** What the app's code gets while the body is read. It is a copy, by which such code is known. */
  private readonly context: ExecutionContext;
  private readonly exchange: Exchange;
  /** Set for a JSON body: its tokens, which are read in its place. */
  private tokens: SubstituteBody | undefined;
  private isForGuard = false;
  private hasPlace = false;
  private isChecked = false;
  private reading: BodyReading | undefined;
  /** Outlasts `reading`, so that a shutdown can still cut its drain. */
  private body: BodySource | undefined;
  private form: Promise<Form> | undefined;
  private earlyForm: Promise<Form> | undefined;
  private checking: Promise<void> | undefined;
  private stream: Promise<PartStream> | undefined;
  private openStream: PartStream | undefined;
  private abortedWith: Error | undefined;

  constructor(
    readonly request: ActiveRequest,
    context: ExecutionContext,
    private readonly shared: SharedByUploads,
  ) {
    this.route = request.route;
    this.context = copyOf(context);
    this.exchange = request.exchange;
    const memory = new MemoryShare(this.route.settings.maxInMemorySize, shared.memory);
    this.resources = new Resources(memory, request.transaction, shared.lanes);
    request.upload = this;
  }

  get hasTempFiles(): boolean {
    return this.resources.hasTempFiles;
  }

  get draining(): Promise<unknown> | undefined {
    return this.body?.drain?.finished;
  }

  /** Those under which the body was read in the end. */
  get limits(): Limits {
    return this.reading!.reader.checker.limits;
  }

  /** Reads the body once; later calls get the same form or the same failure. */
  readForm(): Promise<Form> {
    return (this.form ??= this.refusingOnError(async () => {
      const { route, earlyForm } = this;
      const rules = route.policyFor ? await this.askPolicy() : { limits: route.settings.limits };
      if (!earlyForm) return new FormCollector(this.openWithPlace(rules)).collect();
      this.assertLive();
      if (route.policyFor) this.begin().settleLimits(rules.limits);
      this.takePlace();
      return earlyForm;
    }));
  }

  /** A guard may ask for any field, so none is dropped. */
  readFormForGuard(): Promise<Form> {
    this.isForGuard = true;
    return this.readForm();
  }

  /** Has `readForm()` read the tokens of a JSON body, and leaves the rest in `request.body`. */
  takeTokensFromJson(): void {
    const { request } = this.exchange;
    const { tokens, rest } = this.shared.staging!.splitJson(request.body, this.route.parts.dto!);
    this.tokens = { ...tokens, otherValues: rest };
    request.body = rest;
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
        const reading = this.open({ limits });
        if (mayBeLifted) reading.reader.useProvisionalLimits(reject);
        return new FormCollector(reading).collect();
      });
      this.earlyForm.then(resolve, reject);
    });
  }

  readStream(): Promise<PartStream> {
    return (this.stream ??= this.refusingOnError(async () => {
      const reading = this.openWithPlace(await this.askPolicy());
      this.openStream = new PartStream(reading, (error) => this.request.interrupt?.(error));
      return this.openStream;
    }));
  }

  /** Throws unless the form has the names that the route declares. Only then are keys touched. */
  checkAndPublish(form: Form): Promise<void> {
    this.checking ??= this.check(form).finally(() => {
      this.isChecked = true;
    });
    return this.checking;
  }

  /** Throws if the files may be gone already, which can happen while a guard is slow. */
  assertLive(): void {
    if (this.abortedWith) throw this.abortedWith;
    if (this.request.isOver) throw new UploadAbortedException();
  }

  /** Throws for code that the form is waiting for, which would in turn wait for the form. */
  assertIsAskedFromOutside(context: ExecutionContext): void {
    if (context !== this.context || this.isChecked) return;
    throw new Error(
      'MultipartResolver would wait for ever here, since the form waits for this code. ' +
        'In key(), read the fields from its third argument: key: (file, context, { fields }) => …. ' +
        "A policy's acceptFile() gets them as its second.",
    );
  }

  handlerEnded(hasSucceeded: boolean): void {
    // A client that sends all before it reads would never take a large response otherwise.
    if (this.openStream && (!hasSucceeded || this.openStream.isAbandoned)) {
      this.stopReading(new UploadAbortedException());
    }
  }

  /** The request was turned down before its handler ran. */
  refused(error: unknown): void {
    this.request.chain.refused(error);
  }

  /** Stops reading, so that the server does not wait for a slow client. */
  shutDown(): void {
    this.abort(new ServerClosingException());
    this.body?.drain?.cut();
  }

  abort(error: Error): void {
    this.abortedWith ??= error;
    this.refused(error);
    this.stopReading(error);
  }

  release(hasSucceeded: boolean, error: unknown): Promise<unknown> | undefined {
    // Spares the usual request the cost of an exception that nobody would see.
    if (!hasSucceeded || !this.reading?.isOver) this.abort(new UploadAbortedException());
    if (this.hasPlace) this.shared.places.giveBack(1);
    this.reading?.reporter.finish(hasSucceeded, error);
    const closing = this.openStream?.close();
    const cleaning = this.resources.release();
    this.detach();
    return closing ? Promise.all([closing, cleaning]) : cleaning;
  }

  /** The route's limits, with those of its policy laid over them. */
  private async askPolicy(): Promise<RequestRules> {
    const { route, context } = this;
    const { limits } = route.settings;
    if (!route.policyFor) return { limits };
    const policy = await route.policyFor(context);
    const caps = readLimits(await policy.limits?.(context), "the policy's limits");
    return { policy, limits: { ...limits, ...caps }, caps };
  }

  private async check(form: Form): Promise<void> {
    const { resources } = this;
    this.assertLive();
    try {
      await checkNames(form, this.reading!, this.tokens && parsedBodyOf(this.exchange.request));
    } catch (error) {
      resources.unpublishedBecause = error as Error;
      throw error;
    }
    this.assertLive();
    await resources.publish();
  }

  private begin(): BodyReading {
    const { route, context, resources, exchange, shared, tokens } = this;
    this.reading ??= new BodyReading(route, context, resources, exchange, shared, tokens);
    this.body = this.reading.body;
    return this.reading;
  }

  private open(rules: RequestRules): BodyReading {
    this.assertLive();
    const reading = this.begin();
    reading.start(rules, this.isForGuard);
    return reading;
  }

  private openWithPlace(rules: RequestRules): BodyReading {
    const reading = this.open(rules);
    this.takePlace();
    return reading;
  }

  private takePlace(): void {
    if (!this.hasPlace) takePlace(this.shared.places, this.exchange);
    this.hasPlace = true;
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

  private stopReading(error: Error): void {
    this.reading?.stop(error);
    this.resources.abort(error);
  }

  /** A request object tends to outlive its response until a full garbage collection. */
  private detach(): void {
    this.reading = undefined;
    this.form = undefined;
    this.earlyForm = undefined;
    this.stream = undefined;
    this.openStream = undefined;
    ARGUMENT.set(this.exchange.request, undefined);
  }
}

function copyOf(context: ExecutionContext): ExecutionContext {
  const prototype = Object.getPrototypeOf(context) as object;
  return Object.assign(Object.create(prototype) as object, context);
}
