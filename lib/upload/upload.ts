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
 * Where an upload is in its life. It only moves forward, and it may be released from any state:
 *
 *     idle → [reading-early →] reading → checking → checked → released
 *     idle → streaming → released
 *
 * A failure is no state of its own: the state's promise is rejected, and stays so.
 */
type UploadState =
  | { readonly name: 'idle' }
  | FormState<'reading-early'>
  | FormState<'reading'>
  | (FormState<'checking' | 'checked'> & { readonly checking: Promise<void> })
  | StreamState
  /** Holds only the body, whose drain a shutdown may still cut. Node's request can outlive its response by far. */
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
  /** Resolves once the policy has been asked, and the stream may be read. */
  readonly opening: Promise<void>;
}

export interface ReadFormOptions {
  /** A guard may ask for any field, so none is dropped. */
  readonly isForGuard?: boolean;
  /** The tokens of a JSON body, which are read in the place of that body. */
  readonly tokens?: SubstituteBody;
}

/** One multipart request, from its first byte until all that it holds has been released. */
export class Upload implements RequestUpload {
  readonly route: Route;
  readonly resources: Resources;
  /**
   * The context for the app's `key()`, policy and transform. It is a copy of Nest's, so that
   * `assertIsAskedFromOutside()` can tell those callers from a guard.
   */
  private readonly context: ExecutionContext;
  private state: UploadState = { name: 'idle' };
  /** The first reason why the upload was aborted, which can happen in any state. */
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

  /** The limits under which the body was read, a policy's included. */
  get limits(): Limits {
    return this.reading!.reader.checker.limits;
  }

  /** Reads the body once. Later calls get the same form or the same failure. */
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

  /** Reads the tokens of a JSON body as a form, and leaves the body's other values in `request.body`. */
  readTokensInJson(): Promise<Form> {
    const { request } = this.request.exchange;
    const { tokens, rest } = this.shared.staging!.splitJson(request.body, this.route.parts.dto!);
    request.body = rest;
    return this.readForm({ tokens: { ...tokens, otherValues: rest } });
  }

  /**
   * Reads ahead of the guards, and so ahead of a policy, which may need their user. A rejection
   * is final only if `readForm()` repeats it, since the policy may lift the limit that was passed.
   * The upload gets no slot yet, since a guard may still refuse the caller.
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

  /** Rejects unless the form has the names that the route declares. Only then do files get their keys. */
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

  /** Throws if the files may be gone already, which can happen while a guard is slow. */
  assertLive(): void {
    if (this.abortedWith) throw this.abortedWith;
    if (this.request.isOver) throw new UploadAbortedException();
  }

  /** Throws for code that the form is waiting for, which would in turn wait for the form. */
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
    // A client that sends all before it reads would never take a large response otherwise.
    if (state.name === 'streaming' && (!hasSucceeded || state.stream.isAbandoned))
      state.reading.stop(new UploadAbortedException());
  }

  /** Records that the request was turned down before its handler ran. */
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
    this.reading?.stop(error);
    this.resources.abort(error);
  }

  release(hasSucceeded: boolean, error: unknown): Promise<unknown> | undefined {
    const { state, reading } = this;
    // Spares the usual request the cost of an exception that nobody would see.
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

  /** Gives the route's limits, with those of its policy laid over them. */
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
