import type { ExecutionContext } from '@nestjs/common';
import { loadFormats } from '../accept/formats.js';
import type { UploadReporter } from '../events/upload-reporter.js';
import { MultipartException } from '../exceptions/multipart.exception.js';
import { FileRefusedException } from '../exceptions/part.exceptions.js';
import { FieldTree } from '../form/field-tree.js';
import { originalFilenameOf } from '../form/file.js';
import { safeFilename } from '../form/filename.js';
import { Form, type FormContext } from '../form/form.js';
import { contentTypeOf, type Field } from '../form/part.js';
import type { MultipartFields } from '../interfaces/part.interface.js';
import type { MultipartPolicy } from '../interfaces/policy.interface.js';
import type { IncomingFile, MultipartStorage } from '../interfaces/storage.interface.js';
import { storageNamed } from '../options/settings.js';
import type { Feed } from '../reading/feed.js';
import { FileFeed } from '../reading/file-feed.js';
import type { IncomingPart } from '../reading/incoming-part.js';
import type { PartReader } from '../reading/part-reader.js';
import { TransformedFeed } from '../reading/transformed-feed.js';
import { formContextOf, type Route } from '../routes/route.js';
import type { Resources } from '../outcome/resources.js';

/** What buffered and streamed reading share: the parts, and the checks before a file is taken. */
export class UploadContext {
  /** The staged files that this request has claimed. */
  readonly redeemed: string[] = [];
  private readonly fieldsSoFar: Field[] = [];
  private fieldsForPolicy: Form | undefined;

  constructor(
    readonly route: Route,
    readonly context: ExecutionContext,
    readonly reader: PartReader,
    readonly reporter: UploadReporter,
    readonly resources: Resources,
    private readonly policy: MultipartPolicy | undefined,
  ) {}

  get formContext(): FormContext {
    const { names, limits } = this.reader.checker;
    return formContextOf(this.route, names.received, limits);
  }

  /** Whether the policy will want to see the fields. */
  get asksPolicy(): boolean {
    return this.policy?.acceptFile !== undefined;
  }

  rememberField(field: Field): void {
    this.fieldsSoFar.push(field);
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

  async admit(feed: FileFeed): Promise<Feed> {
    const { part } = feed;
    await feed.check();
    if (this.policy?.acceptFile) {
      const verdict = await this.policy.acceptFile(
        this.describe(feed),
        this.fields(),
        this.context,
      );
      if (typeof verdict !== 'boolean') throw new TypeError('acceptFile() must return a boolean');
      if (!verdict) throw new FileRefusedException(part.head.name, part.head.filename);
    }
    const transform = part.isValue ? undefined : part.match?.rule.transform;
    const transformation = transform && (await transform(this.describe(feed), this.context));
    if (!transformation) return feed;
    return new TransformedFeed(
      feed,
      transformation,
      this.digestOf(part),
      await loadFormats(),
      this.resources.signal,
    );
  }

  describe({ head, detectedType, image }: Feed): IncomingFile {
    const originalFilename = originalFilenameOf(head, this.route.settings.preserveFilename);
    return {
      fieldName: head.name,
      originalFilename,
      safeFilename: safeFilename(originalFilename),
      contentType: contentTypeOf(head, true),
      detectedType,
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
    try {
      for (const field of this.fieldsSoFar) tree.add(field.fieldName, field.value);
      return tree.build();
    } catch (error) {
      if (!(error instanceof MultipartException)) throw error;
      return Object.fromEntries(this.fieldsSoFar.map((field) => [field.fieldName, field.value]));
    }
  }

  digestOf({ match }: IncomingPart): string | false {
    return match?.rule.digest ?? this.route.settings.digest;
  }

  private fields(): MultipartFields {
    if (this.fieldsForPolicy?.parts.length !== this.fieldsSoFar.length) {
      this.fieldsForPolicy = new Form([...this.fieldsSoFar], this.formContext);
    }
    return this.fieldsForPolicy;
  }
}
