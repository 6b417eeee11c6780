import type { ExecutionContext } from '@nestjs/common';
import type { EventSink } from '../events/multipart.events.js';
import { UploadReporter } from '../events/upload-reporter.js';
import {
  ServerClosingException,
  UploadAbortedException,
} from '../exceptions/request.exceptions.js';
import type { Form } from '../form/form.js';
import { Gate } from '../form/gate.js';
import { PartReader } from '../form/part-reader.js';
import { readLimits } from '../options/limits.js';
import type { Route } from '../options/route-registry.js';
import { BodySource } from '../platform/body-source.js';
import { Exchange } from '../platform/exchange.js';
import { FormCollector } from './form-collector.js';
import { Intake } from './intake.js';
import { PartStream } from './part-stream.js';
import { Resources } from './resources.js';

/** One multipart request, from its first byte until all it holds has been let go. */
export class Upload {
  /** Set while a handler runs: ends the request with an error the handler cannot see. */
  interrupt: ((error: Error) => void) | undefined;
  private readonly exchange: Exchange;
  private readonly resources = new Resources();
  private body: BodySource | undefined;
  private reader: PartReader | undefined;
  private reporter: UploadReporter | undefined;
  private form: Promise<Form> | undefined;
  private stream: Promise<PartStream> | undefined;
  private openStream: PartStream | undefined;
  private abortedWith: Error | undefined;
  private outcome: { succeeded: boolean; error?: unknown } | undefined;
  private runningHandlers = 0;
  private isResponseOver = false;
  private isReleased = false;

  constructor(
    readonly route: Route,
    private readonly context: ExecutionContext,
    private readonly events: EventSink,
    private readonly onGone: (upload: Upload) => void,
  ) {
    this.exchange = new Exchange(context);
  }

  /** Call once the upload is registered: it may be gone before this returns. */
  watchResponse(): void {
    this.exchange.onOver((wasSent) => {
      this.isResponseOver = true;
      if (!wasSent) this.abort(new UploadAbortedException());
      this.releaseWhenIdle();
    });
  }

  get gate(): Gate | undefined {
    return this.reader?.gate;
  }

  /** Reads the body once; later calls get the same form or the same failure. */
  readForm(): Promise<Form> {
    return (this.form ??= this.read(async (intake) => {
      const form = await new FormCollector(intake, this.resources).collect();
      intake.reporter.flushProgress();
      return form;
    }));
  }

  readStream(): Promise<PartStream> {
    return (this.stream ??= this.read((intake) => {
      this.openStream = new PartStream(intake, (error) => this.interrupt?.(error));
      return this.openStream;
    }));
  }

  /** Throws if the files may be gone already, which can happen while a guard is slow. */
  assertLive(): void {
    if (this.abortedWith || this.isReleased) throw this.abortedWith ?? new UploadAbortedException();
  }

  handlerStarted(): void {
    this.runningHandlers++;
  }

  handlerEnded(succeeded: boolean, error?: unknown): void {
    this.runningHandlers--;
    this.outcome = { succeeded, error };
    // A client that sends all before it reads would never take a large response otherwise.
    if (this.openStream && (!succeeded || this.openStream.isAbandoned)) {
      this.stopReading(new UploadAbortedException());
    }
    this.releaseWhenIdle();
  }

  /** The request was turned down before its handler ran. */
  refused(error: unknown): void {
    this.outcome ??= { succeeded: false, error };
  }

  /** Stops reading, so that the server does not wait for a slow client. */
  shutDown(): void {
    this.abort(new ServerClosingException());
    this.body?.drain?.cut();
  }

  private async read<T>(consume: (intake: Intake) => T | Promise<T>): Promise<T> {
    const { route, context, exchange } = this;
    this.assertLive();
    const body = (this.body = new BodySource(exchange, route.settings.limits));
    this.reporter = new UploadReporter(this.events, route.label, exchange.request, body.length);
    try {
      const policy = route.policyFor && (await route.policyFor(context));
      const own = policy?.limits && readLimits(await policy.limits(context), "the policy's limits");
      const limits = own ? { ...route.settings.limits, ...own } : route.settings.limits;
      this.assertLive();
      body.check(limits);
      const gate = new Gate(route, limits, own?.maxFileSize);
      this.reader = new PartReader(body, gate, route.settings, this.reporter.progress);
      return await consume(new Intake(route, context, this.reader, this.reporter, policy));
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
    this.reader?.fail(error);
    this.body?.discardRest();
  }

  private releaseWhenIdle(): void {
    if (this.isReleased || !this.isResponseOver || this.runningHandlers > 0) return;
    this.isReleased = true;
    const { succeeded = false, error } = this.outcome ?? {};
    // Spares the usual request the cost of an exception that nobody would see.
    if (!succeeded || !this.reader?.isOver) this.abort(new UploadAbortedException());
    this.reporter?.finish(succeeded, error);
    const pending = [
      this.openStream?.close(),
      this.resources.release(succeeded),
      this.body?.drain?.finished,
    ].filter((promise) => promise !== undefined);
    if (pending.length > 0) void Promise.allSettled(pending).then(() => this.onGone(this));
    else this.onGone(this);
    this.detach();
  }

  /** A request object tends to outlive its response until a full garbage collection. */
  private detach(): void {
    this.reader = this.form = this.stream = this.openStream = this.interrupt = undefined;
    this.exchange.state.argument = undefined;
  }
}
