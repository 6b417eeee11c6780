import {
  FieldTooLargeException,
  FileTooLargeException,
  RequestTooLargeException,
  TooManyPartsException,
} from '../../common/exceptions/limit.exceptions.js';
import { EmptyFileException } from '../../common/exceptions/part.exceptions.js';
import type { Limits } from '../../common/options/limits.js';
import { isConverted, type PartRule, type RuleMatch } from '../../common/options/part-rule.js';
import { isTextType, OCTET_STREAM } from '../../common/text/media-type.js';
import { parseFieldPath } from '../../files/form/field-path.js';
import { fileTypeOf } from '../../files/form/part.js';
import type { PartHead } from '../../parser/part-head.js';
import type { DeclaredParts } from '../../routes/plan/declared-parts.js';
import type { RoutePlan } from '../../routes/plan/route-plan.js';
import { IncomingPart } from './incoming-part.js';
import { NameChecker } from './name-checker.js';

/**
 * How many bytes of fields that no parameter reads are kept anyway, for a multer engine or a log.
 */
const UNREAD_BYTES_KEPT = 64 * 1024;
/**
 * Unread fields up to this size are kept even beyond `UNREAD_BYTES_KEPT`, since a storage's `key()`
 * could use them.
 */
const SHORT_FIELD = 1024;

/** Checks each part against the route's limits, as it arrives. */
export class PartChecker {
  readonly names: NameChecker;
  /** The error for the first limit that was exceeded while the limits are provisional. */
  limitError: Error | undefined;
  /**
   * The parts so far, kept while the limits are provisional to be checked against the final ones.
   */
  private provisionalParts: IncomingPart[] | undefined;
  private files = 0;
  private fields = 0;
  private fieldBytes = 0;
  private stagedBytes = 0;
  private roomForUnread = Infinity;
  private readonly declared: DeclaredParts;
  private readonly nestsFields: boolean;

  constructor(
    route: RoutePlan,
    public limits: Limits,
    /** The limits that the policy set, which not even a parameter's `maxSize` can raise. */
    private readonly policyLimits: Partial<Limits> = {},
    private readonly tokenIn?: (field: IncomingPart) => string | undefined,
  ) {
    this.declared = route.parts;
    this.names = new NameChecker(route);
    this.nestsFields = route.fillsBody;
  }

  /** The part of `maxRequestSize` that is left for the body, after any staged files that count. */
  get maxBodySize(): number {
    return this.limits.maxRequestSize - this.stagedBytes;
  }

  /**
   * Lets large fields that no parameter reads be dropped. Call only if no other code, such as a
   * guard or a policy, can ask for them.
   */
  dropUnreadFields(): void {
    this.roomForUnread = UNREAD_BYTES_KEPT;
  }

  /**
   * Makes an exceeded limit be recorded in `limitError` instead of thrown, until `settleLimits()`
   * is called. Use only for routes that take no files.
   */
  useProvisionalLimits(): void {
    this.provisionalParts = [];
  }

  /** Applies the final limits, and throws if the parts that have arrived so far exceed them. */
  settleLimits(limits: Limits): void {
    const parts = this.provisionalParts ?? [];
    this.provisionalParts = undefined;
    this.limitError = undefined;
    this.limits = limits;
    this.files = 0;
    this.fields = 0;
    this.fieldBytes = 0;
    for (const part of parts) {
      const { size } = part;
      this.register(part);
      part.size = 0;
      if (!part.isFile) part.maxSize = limits.maxFieldSize;
      this.addBytes(part, size);
    }
  }

  /**
   * Decides whether a part is a field, a file or a file to convert. The part counts toward
   * `maxFields` or `maxFiles` even if it is skipped later.
   */
  classify(head: PartHead): IncomingPart {
    const named = this.declared.match(head, this.limits);
    if (!isFilePart(head, named?.rule))
      return this.register(new IncomingPart(head, named, 'field'));
    const match = named ?? this.declared.everyFile;
    const isValue = !!match && isConverted(match.rule.kind, fileTypeOf(head));
    return this.register(new IncomingPart(head, match, isValue ? 'converted file' : 'file'));
  }

  /** Counts a nested multipart body that has no parts as one field. */
  countEmptyGroup(head: PartHead): void {
    this.register(new IncomingPart(head, undefined, 'field'));
  }

  overLimit(error: Error): void {
    if (!this.provisionalParts) throw error;
    this.limitError ??= error;
  }

  /**
   * Records a part's name, and sets its size limit or marks it as skipped. Not called for a file
   * input that was left empty.
   */
  admit(part: IncomingPart): void {
    const { limits } = this;
    const rule = part.match?.rule;
    part.isSkipped = !this.names.admit(part);
    if (part.isSkipped) return;
    if (rule?.kind === 'file' && !part.isFile) {
      part.maxSize = limits.maxFieldSize;
      return;
    }
    const maxSize = rule?.maxSize ?? (part.isValue ? limits.maxFieldSize : limits.maxFileSize);
    part.maxSize = part.isFile
      ? Math.min(maxSize, this.policyLimits.maxFileSize ?? Infinity)
      : maxSize;
  }

  addBytes(part: IncomingPart, bytes: number): void {
    const { maxTotalFieldSize } = this.limits;
    part.size += bytes;
    if (part.size > part.maxSize) this.overLimit(tooLarge(part));
    if (part.isValue) this.fieldBytes += bytes;
    if (part.isValue && this.fieldBytes > maxTotalFieldSize) {
      this.overLimit(new FieldTooLargeException(part.head.name, maxTotalFieldSize, 'total'));
    }
    if (part.isFile || part.match) return;
    this.roomForUnread -= bytes;
    if (this.roomForUnread < 0 && part.size > SHORT_FIELD) part.skip();
  }

  finish(part: IncomingPart): void {
    assertNotEmpty(part);
    if (this.declared.takesTokens) part.token = this.tokenIn!(part);
    this.names.finish(part);
  }

  /**
   * Checks a staged file against the limits that it would have met as a part of the body. The
   * file's feed enforces `maxSize` later, so that errors come in the same order as for an uploaded
   * file.
   */
  admitStagedFile(head: PartHead, match: RuleMatch, size: number, bodyBytes: number): IncomingPart {
    const { maxFileSize = Infinity } = this.policyLimits;
    const part = this.register(new IncomingPart(head, match, 'file'));
    part.maxSize = Math.min(match.rule.maxSize ?? this.limits.maxFileSize, maxFileSize);
    part.size = size;
    assertNotEmpty(part);
    // A staged file counts toward `maxRequestSize` only if the policy set that limit. A route's
    // limit bounds the bytes on the wire, but a policy's may be what is left of a quota.
    if (this.policyLimits.maxRequestSize !== undefined) this.stagedBytes += size;
    if (bodyBytes > this.maxBodySize)
      throw new RequestTooLargeException(this.limits.maxRequestSize);
    part.bytesLeft = size;
    return part;
  }

  private register(part: IncomingPart): IncomingPart {
    const { isFile, head } = part;
    const limit = isFile ? this.limits.maxFiles : this.limits.maxFields;
    this.provisionalParts?.push(part);
    if (isFile) this.files++;
    else this.fields++;
    if ((isFile ? this.files : this.fields) > limit) {
      this.overLimit(new TooManyPartsException(head.name, isFile ? 'files' : 'fields', limit));
    }
    // Fields are nested only at the end of the body, but an invalid name can be refused at once.
    if (!isFile && this.nestsFields) this.checkName(head.name);
    return part;
  }

  private checkName(name: string): void {
    try {
      parseFieldPath(name, this.limits, 'plain');
    } catch (error) {
      this.overLimit(error as Error);
    }
  }
}

export function tooLarge({ head, isValue, maxSize, match }: IncomingPart): Error {
  if (!isValue) return new FileTooLargeException(head.name, maxSize, head.filename);
  const which = match?.rule.kind === 'file' ? 'meant as a file' : 'one';
  return new FieldTooLargeException(head.name, maxSize, which);
}

function assertNotEmpty({ head, match, isFile, size }: IncomingPart): void {
  if (isFile && size === 0 && match?.rule.allowEmpty === false)
    throw new EmptyFileException(head.name, head.filename);
}

function isFilePart({ filename, contentType }: PartHead, rule: PartRule | undefined): boolean {
  if (filename !== undefined) return true;
  if (contentType === undefined || contentType === 'text/plain') return false;
  return rule?.kind === 'file' || !isTextType(contentType);
}

/**
 * Whether a file part looks like a file input that was left empty, and so counts as absent if it
 * has no bytes. Browsers send an empty filename. Node's fetch leaves the filename out, and Next.js
 * forwards it as the text `undefined`.
 */
export function mayBeUntouched({ head, isFile }: IncomingPart): boolean {
  if (!isFile) return false;
  const { filename, contentType } = head;
  const isNameless = filename === undefined || filename === 'undefined';
  return filename === '' || (isNameless && contentType === OCTET_STREAM);
}
