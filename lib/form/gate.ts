import {
  FieldTooLargeException,
  FileTooLargeException,
  TooManyPartsException,
} from '../exceptions/limit.exceptions.js';
import { findNearMiss } from '../exceptions/near-miss.js';
import { EmptyFileException, WrongPartCountException } from '../exceptions/part.exceptions.js';
import type { DeclaredParts, RuleMatch } from '../options/declared-parts.js';
import type { Limits } from '../options/limits.js';
import { isConverted, type PartRule } from '../options/part-rule.js';
import type { RoutePlan } from '../options/route-plan.js';
import { isTextType, OCTET_STREAM } from '../parser/media-type.js';
import type { PartHead } from '../parser/part-head.js';
import { Arrivals } from './arrivals.js';
import { parseFieldPath } from './field-path.js';
import { IncomingPart } from './incoming-part.js';
import { contentTypeOf } from './part.js';

/** Holds each part against the route's declarations and limits, as it arrives. */
export class Gate {
  readonly arrivals = new Arrivals();
  private readonly counts = new Map<unknown, number>();
  private files = 0;
  private fields = 0;
  private fieldBytes = 0;
  private readonly declared: DeclaredParts;
  private readonly rejectsUnexpected: boolean;
  private readonly nestsFields: boolean;

  constructor(
    route: RoutePlan,
    readonly limits: Limits,
    /** A policy's `maxFileSize`, which not even a parameter's `maxSize` lifts. */
    private readonly fileSizeCap = Infinity,
  ) {
    this.declared = route.parts;
    this.rejectsUnexpected = route.settings.unexpectedFiles === 'reject';
    this.nestsFields = route.fillsBody;
  }

  /** Decides what a part is, and counts it whatever becomes of it. */
  classify(head: PartHead): IncomingPart {
    const named = this.declared.match(head, this.limits);
    const isFile = isFilePart(head, named?.rule);
    this.countPart(head.name, isFile);
    if (!isFile) {
      // The tree is built at the end, but a bad name need not wait for it.
      if (this.nestsFields) parseFieldPath(head.name, this.limits, false);
      return new IncomingPart(head, named, false, true);
    }
    const match = named ?? this.declared.everyFile;
    const isValue = !!match && isConverted(match.rule.kind, contentTypeOf(head, true));
    return new IncomingPart(head, match, true, isValue);
  }

  countPart(name: string, isFile: boolean): void {
    const { maxFiles, maxFields } = this.limits;
    if (isFile ? ++this.files > maxFiles : ++this.fields > maxFields) {
      throw new TooManyPartsException(
        name,
        isFile ? 'files' : 'fields',
        isFile ? maxFiles : maxFields,
      );
    }
  }

  /** Notes a part that is really there, and sets its size limit or marks it as skipped. */
  admit(part: IncomingPart): void {
    const { name } = part.head;
    const { arrivals, declared, limits } = this;
    const rule = part.match?.rule;
    arrivals.names.push(name);
    if (!part.match) {
      arrivals.undeclared.push(name);
      part.isSkipped = part.isFile && !declared.takesAnyFile;
      if (part.isSkipped) {
        if (this.rejectsUnexpected) arrivals.unexpectedFile ??= name;
        return;
      }
    } else if (rule?.kind === 'file' && !part.isFile) {
      part.maxSize = limits.maxFieldSize;
      return;
    } else {
      this.countUnder(part.match);
    }
    const { everyFile } = declared;
    if (part.isFile && everyFile && part.match !== everyFile) this.countUnder(everyFile);
    const maxSize = rule?.maxSize ?? (part.isValue ? limits.maxFieldSize : limits.maxFileSize);
    part.maxSize = part.isFile ? Math.min(maxSize, this.fileSizeCap) : maxSize;
  }

  addBytes(part: IncomingPart, bytes: number): void {
    const { maxTotalFieldSize } = this.limits;
    if ((part.size += bytes) > part.maxSize) {
      const { name, filename } = part.head;
      throw part.isValue
        ? new FieldTooLargeException(name, part.maxSize)
        : new FileTooLargeException(name, part.maxSize, filename);
    }
    if (part.isValue && (this.fieldBytes += bytes) > maxTotalFieldSize) {
      throw new FieldTooLargeException(part.head.name, maxTotalFieldSize, 'total');
    }
  }

  finish({ head, match, isFile, size }: IncomingPart): void {
    if (isFile && size === 0 && match?.rule.allowEmpty === false) {
      throw new EmptyFileException(head.name, head.filename);
    }
    // Blank text is how some clients send an untouched input.
    if (!isFile && size > 0 && match?.rule.kind === 'file')
      this.arrivals.textForFile.push(head.name);
  }

  /** At the end of the body: throws for the first declared name that is short of parts. */
  requireDeclared(): void {
    for (const rule of this.declared.rules) {
      this.arrivals.requireCount(rule, this.counts.get(rule.name) ?? 0);
    }
  }

  /** At the end of the body: the error for a part that the handler would never see. */
  findUnexpected(): Error | undefined {
    const { arrivals, declared } = this;
    if (arrivals.unexpectedFile !== undefined) {
      return arrivals.unexpected(arrivals.unexpectedFile, declared.allRules);
    }
    if (!this.rejectsUnexpected || declared.takesAnyFile) return undefined;
    if (arrivals.textForFile[0] !== undefined) return arrivals.notAFile(arrivals.textForFile[0]);
    if (declared.takesAnyField) return undefined;
    // Stray fields such as a CSRF token are normal; one that resembles an absent name is a slip.
    for (const rule of declared.rules) {
      if (rule.name === undefined || rule.kind === 'file' || this.counts.has(rule.name)) continue;
      const slip = findNearMiss(rule.name, arrivals.undeclared);
      if (slip !== undefined) return arrivals.unexpected(slip, [rule]);
    }
    return undefined;
  }

  private countUnder({ rule, slot, name }: RuleMatch): void {
    const count = (this.counts.get(slot) ?? 0) + 1;
    if (count > rule.maxCount) throw new WrongPartCountException(name, 'at most', rule.maxCount);
    this.counts.set(slot, count);
  }
}

function isFilePart({ filename, contentType }: PartHead, rule: PartRule | undefined): boolean {
  if (filename !== undefined) return true;
  if (contentType === undefined || contentType === 'text/plain') return false;
  return rule?.kind === 'file' || !isTextType(contentType);
}

/** Whether a file is absent if it has no bytes. Node's fetch leaves an empty filename out. */
export function mayBeUntouched({ head, isFile }: IncomingPart): boolean {
  if (!isFile || head.filename) return false;
  return head.filename === '' || head.contentType === OCTET_STREAM;
}
