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

/** Small fields that no parameter reads are kept all the same, for a multer engine or a log. */
const UNREAD_BYTES_KEPT = 64 * 1024;
/** Past that, those that a storage's `key` could use are still kept. */
const SHORT_FIELD = 1024;

/** Holds each part against the route's limits, as it arrives. */
export class PartChecker {
  readonly names: NameChecker;
  /** The first limit that was passed while limits are provisional. */
  limitError: Error | undefined;
  /** While limits are provisional: the parts so far, to hold against the final ones. */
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
    /** A policy's own limits, which not even a parameter's `maxSize` lifts. */
    private readonly policyLimits: Partial<Limits> = {},
    private readonly tokenIn?: (field: IncomingPart) => string | undefined,
  ) {
    this.declared = route.parts;
    this.names = new NameChecker(route);
    this.nestsFields = route.fillsBody;
  }

  /** What is left of `maxRequestSize` for the body itself. */
  get maxBodySize(): number {
    return this.limits.maxRequestSize - this.stagedBytes;
  }

  /** For when nothing can ask for a field that no parameter reads. */
  dropUnreadFields(): void {
    this.roomForUnread = UNREAD_BYTES_KEPT;
  }

  /** Until `settleLimits`, a limit that is passed is only noted. For routes that take no files. */
  useProvisionalLimits(): void {
    this.provisionalParts = [];
  }

  /** Throws if what has arrived so far is over the final limits. */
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

  /** Decides what a part is, and counts it whatever becomes of it. */
  classify(head: PartHead): IncomingPart {
    const named = this.declared.match(head, this.limits);
    if (!isFilePart(head, named?.rule))
      return this.register(new IncomingPart(head, named, 'field'));
    const match = named ?? this.declared.everyFile;
    const isValue = !!match && isConverted(match.rule.kind, fileTypeOf(head));
    return this.register(new IncomingPart(head, match, isValue ? 'converted file' : 'file'));
  }

  /** A nested body without parts counts as a field. */
  countEmptyGroup(head: PartHead): void {
    this.register(new IncomingPart(head, undefined, 'field'));
  }

  overLimit(error: Error): void {
    if (!this.provisionalParts) throw error;
    this.limitError ??= error;
  }

  /** Notes a part that is really there, and sets its size limit or marks it as skipped. */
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
   * Holds a file that came apart from the body against the limits that its bytes would have met.
   * Its `maxSize` is for its feed to enforce, so that errors come in the same order as for bytes.
   */
  admitOutsideFile(
    head: PartHead,
    match: RuleMatch,
    size: number,
    bodyBytes: number,
  ): IncomingPart {
    const { maxFileSize = Infinity } = this.policyLimits;
    const part = this.register(new IncomingPart(head, match, 'file'));
    part.maxSize = Math.min(match.rule.maxSize ?? this.limits.maxFileSize, maxFileSize);
    part.size = size;
    assertNotEmpty(part);
    // A route's limit is about the wire. A policy's may be what is left of a quota.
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
    // The tree is built at the end, but a bad name need not wait for it.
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
 * Whether a file is absent if it has no bytes. Node's fetch leaves an empty filename out, and
 * Next.js forwards it as `undefined`.
 */
export function mayBeUntouched({ head, isFile }: IncomingPart): boolean {
  if (!isFile) return false;
  const { filename, contentType } = head;
  const isNameless = filename === undefined || filename === 'undefined';
  return filename === '' || (isNameless && contentType === OCTET_STREAM);
}
