import type { ExecutionContext } from '@nestjs/common';
import { MultipartException } from '../common/exceptions/multipart.exception.js';
import { FileRefusedException } from '../common/exceptions/part.exceptions.js';
import type { MultipartPolicy } from '../common/interfaces/policy.interface.js';
import type { IncomingFile, MultipartStorage } from '../common/interfaces/storage.interface.js';
import type { Limits } from '../common/options/limits.js';
import { storageNamed } from '../common/options/settings.js';
import { quote } from '../common/utils/client-text.js';
import type { SharedConcurrency } from '../common/utils/concurrency-limiter.js';
import { logger } from '../common/utils/logger.js';
import type { Budget } from '../files/content/budget.js';
import { AskedFields } from '../files/form/asked-fields.js';
import { FieldTree } from '../files/form/field-tree.js';
import { originalFilenameOf } from '../files/form/file.js';
import { safeFilename } from '../files/form/filename.js';
import type { FormContext } from '../files/form/form.js';
import { fieldsOfJson } from '../files/form/json-fields.js';
import { DroppedField, fileTypeOf, type Field } from '../files/form/part.js';
import { BodySource, type SubstituteBody } from '../host/platform/body-source.js';
import type { Exchange } from '../host/platform/exchange.js';
import { formContextOf, type Route } from '../routes/plan/route.js';
import type { EventSink } from './events/multipart.events.js';
import { UploadReporter } from './events/upload-reporter.js';
import { KeyFields } from './key-fields.js';
import type { Feed } from './reading/feed.js';
import { FileFeed } from './reading/file-feed.js';
import type { IncomingPart } from './reading/incoming-part.js';
import { PartChecker } from './reading/part-checker.js';
import { PartReader } from './reading/part-reader.js';
import { TransformedFeed } from './reading/transformed-feed.js';
import type { Resources } from './resources.js';
import type { Redeemer, Staging, TokenSender } from './staging.js';

export interface RequestRules {
  readonly policy?: MultipartPolicy;
  readonly limits: Limits;
  /** Those of the limits that the policy set. */
  readonly policyLimits?: Partial<Limits>;
}

/** What the uploads of one app have in common. */
export interface SharedByUploads {
  readonly events: EventSink;
  readonly memory: Budget;
  readonly places: Budget;
  readonly concurrency: SharedConcurrency;
  readonly staging: Staging | null;
}

/** The reading of one body, buffered or streamed: its parts, and the checks before a file is taken. */
export class BodyReading implements TokenSender {
  readonly body: BodySource;
  readonly reporter: UploadReporter;
  private partReader: PartReader | undefined;
  private redeemer: Redeemer | undefined;
  private policy: MultipartPolicy | undefined;
  private readonly sentFields: Field[] = [];
  private jsonFields: Field[] | undefined;
  private fieldsForPolicy: AskedFields | undefined;
  private fieldsForKeys: KeyFields | undefined;

  constructor(
    readonly route: Route,
    readonly context: ExecutionContext,
    readonly resources: Resources,
    exchange: Exchange,
    private readonly shared: SharedByUploads,
    readonly substitute: SubstituteBody | undefined,
  ) {
    this.body = new BodySource(exchange, route.settings.limits, substitute);
    this.reporter = new UploadReporter(shared.events, route, exchange.request, this.body.length);
  }

  /** There once `start()` has returned. */
  get reader(): PartReader {
    return this.partReader!;
  }

  get isOver(): boolean {
    return this.partReader?.isOver ?? false;
  }

  /** Throws, before a byte is read, if the headers rule it out. */
  start({ limits, policy, policyLimits }: RequestRules, isForGuard: boolean): void {
    const { route, body } = this;
    body.check(limits);
    this.policy = policy;
    const checker = new PartChecker(route, limits, policyLimits, this.shared.staging?.tokenIn);
    if (route.parts.takesTokens)
      this.redeemer = this.shared.staging!.redeemerFor(this, limits.maxFiles);
    const mayBeAsked = isForGuard || route.hasInnerInterceptors || this.asksPolicy;
    if (!mayBeAsked && !route.parts.takesAnyField && !route.fillsBody) checker.dropUnreadFields();
    this.partReader = new PartReader(body, checker, route, this.reporter.progress, (field) =>
      this.redeemer!.expect(field),
    );
  }

  /** Replaces the limits under which reading began ahead of the policy. */
  settleLimits(limits: Limits): void {
    this.body.setLimits(limits);
    this.partReader?.settleLimits(limits);
  }

  stop(error: Error): void {
    this.partReader?.fail(error);
    this.body.discardRest();
    this.resources.abort(error);
  }

  get formContext(): FormContext {
    const { names, limits } = this.reader.checker;
    return formContextOf(this.route, names.received, limits);
  }

  /** Whether the policy will want to see the fields. */
  get asksPolicy(): boolean {
    return this.policy?.acceptFile !== undefined;
  }

  get keyFields(): KeyFields {
    return (this.fieldsForKeys ??= new KeyFields(this.fieldsSoFar, this.formContext));
  }

  /** Throws if a key has been chosen without it. */
  rememberField(field: Field): void {
    this.fieldsForKeys?.assertInTime(field);
    this.sentFields.push(field);
    const asked = this.fieldsForPolicy?.outdatedBy(field);
    if (asked !== undefined) warnOfLateField(this.route, asked);
  }

  needsFeed(file: IncomingPart): boolean {
    const rule = file.match?.rule;
    return (
      this.asksPolicy ||
      Boolean(rule?.accept ?? rule?.image ?? rule?.transform ?? this.digestOf(file))
    );
  }

  /** Throws if `accept`, `image` or the policy refuses the file. */
  async openFeed(part: IncomingPart): Promise<Feed> {
    return this.admit(new FileFeed(() => this.reader.read(part), part, this.digestOf(part)));
  }

  /** The same, for the staged file that a field's token stands for. */
  async openStagedFeed(field: IncomingPart): Promise<Feed> {
    return this.admit(await this.redeemer!.redeem(field));
  }

  private async admit(feed: FileFeed): Promise<Feed> {
    const { part } = feed;
    await feed.check();
    if (this.policy?.acceptFile) {
      const verdict = await this.policy.acceptFile(
        this.describe(feed),
        (this.fieldsForPolicy ??= new AskedFields(this.fieldsSoFar, this.formContext)),
        this.context,
      );
      if (typeof verdict !== 'boolean') throw new TypeError('acceptFile() must return a boolean');
      if (!verdict) throw new FileRefusedException(part.head.name, part.head.filename);
    }
    const transform = part.isValue ? undefined : part.match?.rule.transform;
    const transformation = transform && (await transform(this.describe(feed), this.context));
    if (!transformation) return feed;
    return TransformedFeed.open(feed, transformation, this.digestOf(part), this.resources.signal);
  }

  describe(feed: Feed): IncomingFile {
    const { head, image } = feed;
    const originalFilename = originalFilenameOf(head, this.route.settings);
    return {
      fieldName: head.name,
      originalFilename,
      safeFilename: safeFilename(originalFilename),
      contentType: fileTypeOf(head),
      // A zip's is final only once its end has been seen.
      get detectedType() {
        return feed.detectedType;
      },
      image,
      headers: head.decodeHeaders(),
    };
  }

  storageOf({ isValue, match }: IncomingPart): MultipartStorage | false {
    const { storage, storages } = this.route.settings;
    return !isValue && storageNamed(match?.rule.storage ?? storage, storages);
  }

  /** For a storage. Names that cannot be nested are no error on every route, so they stay flat. */
  nestedFields(): Record<string, unknown> {
    const tree = new FieldTree(this.reader.checker.limits);
    const fields = this.fieldsSoFar.filter((field) => !(field instanceof DroppedField));
    try {
      for (const field of fields) tree.add(field.fieldName, field.value);
      return tree.build();
    } catch (error) {
      if (!(error instanceof MultipartException)) throw error;
      return Object.fromEntries(fields.map((field) => [field.fieldName, field.value]));
    }
  }

  digestOf({ match }: IncomingPart): string | false {
    return match?.rule.digest ?? this.route.settings.digest;
  }

  /** Beside tokens from JSON, they are all of that body's other values. */
  private get fieldsSoFar(): readonly Field[] {
    if (!this.substitute) return this.sentFields;
    return (this.jsonFields ??= fieldsOfJson(this.substitute.otherValues));
  }
}

const routesWarnedOfLateField = new WeakSet<Route['id']>();

function warnOfLateField(route: Route, name: string): void {
  if (routesWarnedOfLateField.has(route.id)) return;
  routesWarnedOfLateField.add(route.id);
  logger.warn(
    `${route.label}: the policy's acceptFile() asked for the field ${quote(name)}, which came after the file. Refuse a file when that field is absent, and have clients send it first.`,
  );
}
