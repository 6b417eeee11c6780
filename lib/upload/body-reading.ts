import type { ExecutionContext } from '@nestjs/common';
import { MultipartException } from '../common/exceptions/multipart.exception.js';
import { FileRefusedException } from '../common/exceptions/part.exceptions.js';
import type { FileTransform } from '../common/interfaces/part-options.interface.js';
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
  /** The subset of `limits` that the policy set. */
  readonly policyLimits?: Partial<Limits>;
}

/** The state that all uploads of one app share. */
export interface SharedByUploads {
  readonly events: EventSink;
  readonly memory: Budget;
  /** The upload slots, of which there are `maxConcurrentUploads`. */
  readonly places: Budget;
  readonly concurrency: SharedConcurrency;
  readonly staging: Staging | null;
}

/**
 * Reads one request body, for a buffered or a streamed route. Owns the reader of its parts, and
 * runs the checks that a file must pass before it is accepted.
 */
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

  /** The reader of the body's parts. Available only after `start()` has returned. */
  get reader(): PartReader {
    return this.partReader!;
  }

  get isOver(): boolean {
    return this.partReader?.isOver ?? false;
  }

  /**
   * Starts to read the body. Throws before any byte is read if the request's headers already rule
   * the body out, as a Content-Length over the limit does.
   */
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

  /** Replaces the provisional limits, under which reading began before the policy was asked. */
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

  /** Whether the policy has an `acceptFile()`, which is given the fields sent so far. */
  get asksPolicy(): boolean {
    return this.policy?.acceptFile !== undefined;
  }

  get keyFields(): KeyFields {
    return (this.fieldsForKeys ??= new KeyFields(this.fieldsSoFar, this.formContext));
  }

  /**
   * Records a field for the policy and the storages. Throws if a storage's `key()` has already
   * asked for the field and found it absent.
   */
  rememberField(field: Field): void {
    this.fieldsForKeys?.assertInTime(field);
    this.sentFields.push(field);
    const asked = this.fieldsForPolicy?.outdatedBy(field);
    if (asked !== undefined) warnOfLateField(this.route, asked);
  }

  /** Whether a file must pass through a `Feed`, because it is checked, transformed or hashed. */
  needsFeed(file: IncomingPart): boolean {
    const rule = file.match?.rule;
    return (
      this.asksPolicy ||
      Boolean(rule?.accept ?? rule?.image ?? rule?.transform ?? this.digestOf(file))
    );
  }

  /**
   * Opens the feed of an uploaded file. Throws if `accept`, `image` or the policy refuses the file.
   */
  async openFeed(part: IncomingPart): Promise<Feed> {
    return this.admit(new FileFeed(() => this.reader.read(part), part, this.digestOf(part)));
  }

  /**
   * Redeems a field's token, and opens the feed of the staged file. Throws if the token is invalid,
   * or if `accept`, `image` or the policy refuses the file.
   */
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
    // Variants are made from the file as it was sent, so its transform comes later.
    if (part.isValue || part.match?.rule.variants) return feed;
    return (await this.transformed(feed, part.match?.rule.transform)) ?? feed;
  }

  /** Returns the feed of what `transform` makes of a file, or `undefined` if it makes nothing. */
  async transformed(feed: Feed, transform: FileTransform | undefined): Promise<Feed | undefined> {
    const transformation = transform && (await transform(this.describe(feed), this.context));
    if (!transformation) return undefined;
    const digest = this.digestOf(feed.part);
    return TransformedFeed.open(feed, transformation, digest, this.resources.signal);
  }

  describe(feed: Feed): IncomingFile {
    const { head, image } = feed;
    const originalFilename = originalFilenameOf(head, this.route.settings);
    return {
      fieldName: head.name,
      originalFilename,
      safeFilename: safeFilename(originalFilename),
      contentType: fileTypeOf(head),
      // A getter, because the type of a zip file is final only once its end has been read.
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

  /**
   * Returns the fields sent so far as a nested object, for a storage's `StoreContext.fields()`. If
   * a name cannot be nested, all fields are returned flat, since not every route refuses such
   * names.
   */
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

  /**
   * The fields received so far. If the tokens came in a JSON body, the fields are all the other
   * values of that body.
   */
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
