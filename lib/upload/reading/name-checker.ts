import { WrongPartCountException } from '../../common/exceptions/part.exceptions.js';
import type { PartRule, RuleMatch } from '../../common/options/part-rule.js';
import { isJsonType } from '../../common/text/media-type.js';
import { isJsonObject } from '../../common/utils/json.js';
import { findNearMiss } from '../../common/utils/near-miss.js';
import { ReceivedNames } from '../../files/form/received-names.js';
import type { DeclaredParts } from '../../routes/plan/declared-parts.js';
import type { RoutePlan } from '../../routes/plan/route-plan.js';
import type { IncomingPart } from './incoming-part.js';

/** Checks the names and counts of parts against the route's declarations, as the parts arrive. */
export class NameChecker {
  readonly received = new ReceivedNames();
  private readonly counts = new Map<unknown, number>();
  /**
   * The slots that have received a piece of a value, such as `address[city]` for `address`. Pieces
   * are not counted, but show that the value is present.
   */
  private readonly slotsWithPieces = new Set<unknown>();
  /**
   * The fields that hold a JSON object under a name that takes files. FilePond sends such a field
   * beside a file, as the file's metadata.
   */
  private readonly metadata: IncomingPart[] = [];
  private readonly rulesWithFiles = new Set<PartRule>();
  private readonly declared: DeclaredParts;
  private readonly rejectsUnexpected: boolean;
  private isUnexpectedJson = false;

  constructor(private readonly route: RoutePlan) {
    this.declared = route.parts;
    this.rejectsUnexpected = route.settings.unexpectedFiles === 'reject';
  }

  /**
   * Records and counts a part, which must not be an empty file input. Returns `false` for a file
   * that the handler would not get.
   */
  admit({ head, match, isFile, isValue }: IncomingPart): boolean {
    const { received, declared } = this;
    received.names.push(head.name);
    if (!match) {
      received.undeclared.push(head.name);
      if (!isFile || declared.takesAnyFile) return true;
      if (this.rejectsUnexpected && received.unexpectedFile === undefined) {
        received.unexpectedFile = head.name;
        this.isUnexpectedJson = isJsonType(head.contentType ?? '');
      }
      return false;
    }
    if (!isValue) this.rulesWithFiles.add(match.rule);
    if (match.isSubfield) this.slotsWithPieces.add(match.slot);
    else if (isFile || match.rule.kind === 'value') this.countUnder(match);
    const { everyFile } = declared;
    if (isFile && everyFile && match !== everyFile) this.countUnder(everyFile);
    return true;
  }

  /**
   * Handles a complete part. A text field under a name that may take a file is judged only now, by
   * its content: it may be a token, metadata, a value, or text sent by mistake.
   */
  finish(part: IncomingPart): void {
    const { head, match, isFile, size, pending } = part;
    if (part.token !== undefined) return this.admitToken(part);
    if (isFile || !match || match.isSubfield || match.rule.kind === 'value') return;
    const text = pending.start(size).toString();
    if (isJsonObject(text)) this.metadata.push(part);
    else if (match.rule.kind === 'either') this.countUnder(match);
    // Empty text is ignored, since some clients send it for a file input that was left empty.
    else if (size > 0) this.received.noteTextForFile(head.name, text);
  }

  /** Throws for the first declared name that has too few parts. Call at the end of the body. */
  requireDeclared(): void {
    for (const { match, head } of this.metadata.splice(0)) {
      if (this.rulesWithFiles.has(match!.rule)) continue;
      if (match!.rule.kind === 'either') this.countUnder(match!);
      else this.received.noteTextForFile(head.name);
    }
    for (const rule of this.declared.rules) {
      const count = this.counts.get(rule.name) ?? Number(this.slotsWithPieces.has(rule.name));
      this.received.requireCount(rule, Math.min(count, rule.maxCount));
    }
  }

  /**
   * Returns the error for a part that the handler would never see, or `undefined` if there is no
   * such part. Call at the end of the body.
   */
  findUnexpected(): Error | undefined {
    const { received, declared } = this;
    if (received.unexpectedFile !== undefined) {
      return received.unexpected(received.unexpectedFile, declared.allRules, {
        isJson: this.isUnexpectedJson,
        hasSchema: hasBodySchema(this.route),
      });
    }
    if (!this.rejectsUnexpected || declared.takesAnyFile) return undefined;
    if (received.textForFile[0] !== undefined) return received.notAFile(received.textForFile[0]);
    if (declared.takesAnyField) return undefined;
    // Undeclared fields, such as a CSRF token, are normal. A field is refused as a misspelling only
    // if its name resembles a declared name that is absent.
    for (const rule of declared.rules) {
      if (
        rule.name === undefined ||
        rule.kind === 'file' ||
        this.counts.has(rule.name) ||
        this.slotsWithPieces.has(rule.name)
      )
        continue;
      const misspelt = findNearMiss(rule.name, received.undeclared);
      if (misspelt !== undefined) return received.unexpected(misspelt, [rule]);
    }
    return undefined;
  }

  private admitToken({ head, match }: IncomingPart): void {
    if (!match) {
      if (this.rejectsUnexpected) this.received.unexpectedFile ??= head.name;
      return;
    }
    this.rulesWithFiles.add(match.rule);
    this.countUnder(match);
    if (this.declared.everyFile) this.countUnder(this.declared.everyFile);
  }

  private countUnder({ rule, slot, name }: RuleMatch): void {
    const count = (this.counts.get(slot) ?? 0) + 1;
    const maxCount = rule.spelling === 'checkbox' ? 2 : rule.maxCount;
    if (count > maxCount) throw new WrongPartCountException(name, 'at most', rule.maxCount);
    this.counts.set(slot, count);
  }
}

function hasBodySchema({ parts, bodyParameters }: RoutePlan): boolean {
  return [parts.dto, ...bodyParameters].some((each) => each?.schema);
}
