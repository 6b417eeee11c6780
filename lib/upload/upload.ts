import type { ExecutionContext } from '@nestjs/common';
import {
  ServerClosingException,
  UploadAbortedException,
} from '../common/exceptions/request.exceptions.js';
import { readLimits, type Limits } from '../common/options/limits.js';
import { MemoryShare } from '../files/content/budget.js';
import type { Form } from '../files/form/form.js';
import type { BodySource, SubstituteBody } from '../host/platform/body-source.js';
import { RequestSlot } from '../host/platform/request-slot.js';
import { parsedBodyOf } from '../routes/convert/request-input.js';
import { ARGUMENT } from '../routes/plan/argument-slot.js';
import type { Route } from '../routes/plan/route.js';
import { BodyReading, type RequestRules, type SharedByUploads } from './body-reading.js';
import { checkNames } from './check-names.js';
import { FormCollector } from './form-collector.js';
import { PartStream } from './part-stream.js';
import { Resources } from './resources.js';
import type { ActiveRequest, RequestUpload } from './transaction/active-request.js';
import { acquireUploadSlot } from './upload-slots.js';

export const UPLOAD = new RequestSlot<Upload>('upload');

/**
 * The state of an upload. States only move forward, and an upload may be released from any state:
 *
 *     idle → [reading-early →] reading → checking → checked → released
 *     idle → streaming → released
 *
 * There is no state for a failure: the current state's promise rejects, and later calls get the
 * same rejection.
 */
type UploadState =
  | { readonly name: 'idle' }
  | FormState<'reading-early'>
  | FormState<'reading'>
  | (FormState<'checking' | 'checked'> & { readonly checking: Promise<void> })
  | StreamState
  /**
   * A released upload keeps only its body, whose drain a shutdown may still have to cut short. All
   * else is dropped, since Node's request object can live much longer than its response.
   */
  | { readonly name: 'released'; readonly body: BodySource | undefined };

interface FormState<Name> {
  readonly name: Name;
  readonly reading: BodyReading;
  readonly form: Promise<Form>;
}

interface StreamState {
  readonly name: 'streaming';
  readonly reading: BodyReading;
  readonly stream: PartStream;
  /** Resolves once the policy has given its limits and the stream may be read. */
  readonly opening: Promise<void>;
}

export interface ReadFormOptions {
  /** Whether a guard is asking for the form. A guard may read any field, so no field is dropped. */
  readonly isForGuard?: boolean;
  /** The upload tokens of a JSON body, written as a form that is read instead of that body. */
  readonly tokens?: SubstituteBody;
}

/** A multipart request, from its first byte until all of its resources have been released. */
export class Upload implements RequestUpload {
  readonly route: Route;
  readonly resources: Resources;
  /**
   * The context that is passed to the app's `key()`, policy and transform. The object is a copy of
   * Nest's context, so that `assertIsAskedFromOutside()` can tell those callers from a guard.
   */
  private readonly context: ExecutionContext;
  private state: UploadState = { name: 'idle' };
  /** The first error with which the upload was aborted. An abort can happen in any state. */
  private abortedWith: Error | undefined;

  constructor(
    readonly request: ActiveRequest,
    context: ExecutionContext,
    private readonly shared: SharedByUploads,
  ) {
    this.route = request.route;
    this.context = copyOf(context);
    const memory = new MemoryShare(this.route.settings.maxInMemorySize, shared.memory);
    this.resources = new Resources(memory, request.transaction, shared.concurrency);
    request.upload = this;
  }

  get hasTempFiles(): boolean {
    return this.resources.hasTempFiles;
  }

  get draining(): Promise<unknown> | undefined {
    return this.body?.drain?.finished;
  }

  /** The limits that applied to the body, including those that a policy set. */
  get limits(): Limits {
    return this.reading!.reader.checker.limits;
  }

  /** Reads the body into a form, once. Later calls return the same form or the same rejection. */
  readForm({ isForGuard = false, tokens }: ReadFormOptions = {}): Promise<Form> {
    const { state } = this;
    if ('form' in state && state.name !== 'reading-early') return state.form;
    this.assertLive();
    const early = state.name === 'reading-early' ? state : undefined;
    const reading = early?.reading ?? this.newReading(tokens);
    const form = this.refusingOnError(reading, async () => {
      const { policyFor, settings } = this.route;
      const rules = policyFor ? await this.askPolicy() : { limits: settings.limits };
      this.assertLive();
      if (!early) reading.start(rules, isForGuard);
      else if (policyFor) reading.settleLimits(rules.limits);
      this.acquireSlot();
      return early?.form ?? new FormCollector(reading).collect();
    });
    this.state = { name: 'reading', reading, form };
    return form;
  }

  /**
   * Reads the upload tokens of a JSON body as a form, and leaves the body's other values in
   * `request.body`.
   */
  readTokensInJson(): Promise<Form> {
    const { request } = this.request.exchange;
    const { tokens, rest } = this.shared.staging!.splitJson(request.body, this.route.parts.dto!);
    request.body = rest;
    return this.readForm({ tokens: { ...tokens, otherValues: rest } });
  }

  /**
   * Reads the form before the guards run. The policy is not asked yet, since it may need the user
   * that a guard sets. A rejection is final only if `readForm()` rejects too, because the policy
   * may raise the limit that was exceeded. No upload slot is taken yet, since a guard may still
   * refuse the caller.
   */
  readFormEarly(): Promise<Form> {
    const { limits } = this.route.settings;
    const mayBeLifted = this.route.policyFor !== undefined;
    return new Promise((resolve, reject) => {
      this.assertLive();
      const reading = this.newReading();
      if (mayBeLifted) reading.body.setLimits(limits);
      const form = this.refusingOnError(reading, () => {
        reading.start({ limits }, false);
        if (mayBeLifted) reading.reader.useProvisionalLimits(reject);
        return new FormCollector(reading).collect();
      });
      this.state = { name: 'reading-early', reading, form };
      form.then(resolve, reject);
    });
  }

  /** Opens the body for a `@MultipartStream()`, once. */
  async readStream(): Promise<PartStream> {
    const state = this.state.name === 'streaming' ? this.state : this.openStream();
    this.state = state;
    await state.opening;
    return state.stream;
  }

  /**
   * Checks that the form has the parts that the route declares, and rejects if it does not. Stored
   * files are put under their keys only after the check has passed.
   */
  async checkAndPublish(form: Form): Promise<void> {
    const { state } = this;
    if ('checking' in state) return state.checking;
    this.assertLive();
    const { reading } = state as FormState<'reading'>;
    const checking = this.check(form, reading).finally(() => {
      if (this.state.name === 'checking') this.state = { ...this.state, name: 'checked' };
    });
    this.state = { name: 'checking', reading, form: Promise.resolve(form), checking };
    await checking;
  }

  /**
   * Throws if the upload was aborted or its request is over, so that its files may be gone. A slow
   * guard can cause this.
   */
  assertLive(): void {
    if (this.abortedWith) throw this.abortedWith;
    if (this.request.isOver) throw new UploadAbortedException();
  }

  /**
   * Throws if the form is requested from the app's `key()`, policy or transform while the form is
   * still waiting for that code. The two would otherwise wait for each other for ever.
   */
  assertIsAskedFromOutside(context: ExecutionContext): void {
    const { name } = this.state;
    if (context !== this.context || name === 'checked' || name === 'released') return;
    throw new Error(
      'MultipartResolver would wait for ever here, since the form waits for this code. ' +
        'In key(), read the fields from its third argument: key: (file, context, { fields }) => …. ' +
        "A policy's acceptFile() gets them as its second.",
    );
  }

  handlerEnded(hasSucceeded: boolean): void {
    const { state } = this;
    // Discards the rest of the body. Some clients read nothing until they have sent everything, and
    // would otherwise never accept a large response.
    if (state.name === 'streaming' && (!hasSucceeded || state.stream.isAbandoned))
      state.reading.stop(new UploadAbortedException());
  }

  /** Records that the request was refused before its handler ran. */
  refused(error: unknown): void {
    this.request.chain.refused(error);
  }

  /** Aborts the upload at shutdown, so that the server does not wait for a slow client. */
  shutDown(): void {
    this.abort(new ServerClosingException());
    this.body?.drain?.cut();
  }

  abort(error: Error): void {
    this.abortedWith ??= error;
    this.refused(error);
    this.reading?.stop(error);
    this.resources.abort(error);
  }

  release(hasSucceeded: boolean, error: unknown): Promise<unknown> | undefined {
    const { state, reading } = this;
    // A request that succeeded and was read to its end is not aborted, which saves creating an
    // exception that nobody would see.
    if (!hasSucceeded || !reading?.isOver) this.abort(new UploadAbortedException());
    this.state = { name: 'released', body: reading?.body };
    ARGUMENT.set(this.request.exchange.request, undefined);
    reading?.reporter.finish(hasSucceeded, error);
    const closing = state.name === 'streaming' ? state.stream.close() : undefined;
    const cleaning = this.resources.release();
    return closing ? Promise.all([closing, cleaning]) : cleaning;
  }

  private get reading(): BodyReading | undefined {
    return 'reading' in this.state ? this.state.reading : undefined;
  }

  private get body(): BodySource | undefined {
    return this.state.name === 'released' ? this.state.body : this.reading?.body;
  }

  private newReading(tokens?: SubstituteBody): BodyReading {
    const { route, context, resources, request, shared } = this;
    return new BodyReading(route, context, resources, request.exchange, shared, tokens);
  }

  private openStream(): StreamState {
    this.assertLive();
    const reading = this.newReading();
    const opening = this.refusingOnError(reading, async () => {
      const rules = await this.askPolicy();
      this.assertLive();
      reading.start(rules, false);
      this.acquireSlot();
    });
    const stream = new PartStream(reading, (error) => this.request.interrupt?.(error));
    return { name: 'streaming', reading, stream, opening };
  }

  /** Returns the route's policy, if any, and the route's limits overridden by the policy's. */
  private async askPolicy(): Promise<RequestRules> {
    const { route, context } = this;
    const { limits } = route.settings;
    if (!route.policyFor) return { limits };
    const policy = await route.policyFor(context);
    const policyLimits = readLimits(await policy.limits?.(context), "the policy's limits");
    return { policy, limits: { ...limits, ...policyLimits }, policyLimits };
  }

  private acquireSlot(): void {
    this.resources.holdSlot(acquireUploadSlot(this.shared.places, this.request.exchange));
  }

  private async check(form: Form, reading: BodyReading): Promise<void> {
    const { resources, request } = this;
    try {
      await checkNames(form, reading, reading.substitute && parsedBodyOf(request.exchange.request));
    } catch (error) {
      resources.unpublishedBecause = error as Error;
      throw error;
    }
    this.assertLive();
    await resources.publish();
  }

  private async refusingOnError<T>(reading: BodyReading, read: () => Promise<T>): Promise<T> {
    try {
      return await read();
    } catch (error) {
      this.refused(error);
      reading.stop(error as Error);
      throw error;
    }
  }
}

function copyOf(context: ExecutionContext): ExecutionContext {
  const prototype = Object.getPrototypeOf(context) as object;
  return Object.assign(Object.create(prototype) as object, context);
}
