import type { ExecutionContext } from '@nestjs/common';
import type { UploadReporter } from '../events/upload-reporter.js';
import { FileRefusedException } from '../exceptions/part.exceptions.js';
import { originalFilenameOf } from '../form/file.js';
import { safeFilename } from '../form/filename.js';
import { Form, type FormContext } from '../form/form.js';
import type { IncomingPart } from '../form/incoming-part.js';
import type { PartReader } from '../form/part-reader.js';
import type { MultipartFields } from '../form/part.interface.js';
import { contentTypeOf, type Field } from '../form/part.js';
import type { Route } from '../options/route-registry.js';
import type { IncomingFile } from '../storage/storage.interface.js';
import { FileFeed } from './file-feed.js';
import type { MultipartPolicy } from './policy.interface.js';

/** What buffered and streamed reading share: the parts, and the checks before a file is taken. */
export class Intake {
  private readonly fieldsSoFar: Field[] = [];

  constructor(
    readonly route: Route,
    readonly context: ExecutionContext,
    readonly reader: PartReader,
    readonly reporter: UploadReporter,
    private readonly policy: MultipartPolicy | undefined,
  ) {}

  get formContext(): FormContext {
    const { arrivals, limits } = this.reader.gate;
    const { converters, settings } = this.route;
    return { arrivals, limits, converters, validation: settings.validation };
  }

  /** Whether the policy will want to see the fields. */
  get asksPolicy(): boolean {
    return this.policy?.acceptFile !== undefined;
  }

  rememberField(field: Field): void {
    this.fieldsSoFar.push(field);
  }

  needsFeed(file: IncomingPart): boolean {
    return this.asksPolicy || Boolean(file.match?.rule.accept || this.digestOf(file));
  }

  /** Throws if `accept` or the policy refuses the file. */
  async openFeed(part: IncomingPart): Promise<FileFeed> {
    const feed = new FileFeed(this.reader, part, this.digestOf(part));
    await feed.checkType();
    if (this.policy?.acceptFile) {
      const verdict = await this.policy.acceptFile(
        this.describe(feed),
        this.fields(),
        this.context,
      );
      if (typeof verdict !== 'boolean') throw new TypeError('acceptFile() must return a boolean');
      if (!verdict) throw new FileRefusedException(part.head.name, part.head.filename);
    }
    return feed;
  }

  describe({ part: { head }, detectedType }: FileFeed): IncomingFile {
    const originalFilename = originalFilenameOf(head, this.route.settings.preserveFilename);
    return {
      fieldName: head.name,
      originalFilename,
      safeFilename: safeFilename(originalFilename),
      contentType: contentTypeOf(head, true),
      detectedType,
      headers: head.decodeHeaders(),
    };
  }

  private digestOf({ match }: IncomingPart): string | false {
    return match?.rule.digest ?? this.route.settings.digest;
  }

  private fields(): MultipartFields {
    return new Form([...this.fieldsSoFar], this.formContext);
  }
}
