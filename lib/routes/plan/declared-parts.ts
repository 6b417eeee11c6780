import type { Limits } from '../../common/options/limits.js';
import { areReadAlike, type PartRule, type RuleMatch } from '../../common/options/part-rule.js';
import { isTextType } from '../../common/text/media-type.js';
import { canonicalName, isInsideName, listNameOf } from '../../files/form/field-path.js';
import { markedNameOf } from '../../files/form/text-rules.js';
import type { PartHead } from '../../parser/part-head.js';
import { fileRulesOf, findDtoRule } from '../dto/dto-rules.js';
import { propertiesWithin, type DtoShape } from '../dto/dto-shape.js';

/**
 * Whether a part name may be another spelling of a declared name, as `a[]`, `a{}`, `a.b` and `_a`
 * may be. Any other name can only match exactly, which saves the slower look-ups.
 */
function mayBeOtherSpelling(name: string): boolean {
  const last = name[name.length - 1];
  return last === ']' || last === '}' || name[0] === '_' || name.includes('.');
}

/** The part names that a route accepts and their rules, indexed for look-up during a request. */
export class DeclaredParts {
  readonly takesOneFile: boolean;
  readonly takesTokens: boolean;
  /** The rule of the `raw` file, which a request may send as its whole body in place of a form. */
  readonly rawFile: PartRule | undefined;
  /** Whether any rule has its own `storage` option. */
  readonly hasOwnStorage: boolean;
  readonly names: ReadonlySet<string | undefined>;
  private readonly byName = new Map<string | undefined, RuleMatch>();

  private readonly byCanonicalName = new Map<string, RuleMatch>();

  constructor(
    readonly rules: readonly PartRule[],
    readonly dto: DtoShape | undefined,
    /** Whether the handler can reach files that no rule names. */
    readonly takesAnyFile: boolean,
    /** Whether the handler can reach text fields that no rule names. */
    readonly takesAnyField: boolean,
    private readonly hasConverters: boolean,
  ) {
    const files = rules.filter(({ kind }) => kind !== 'value');
    this.takesOneFile = !takesAnyFile && !dto && files.length === 1 && files[0]!.maxCount === 1;
    this.takesTokens = this.allRules.some((rule) => rule.staged);
    this.rawFile = rules.find((rule) => rule.raw);
    this.hasOwnStorage = this.allRules.some((rule) => rule.storage);
    this.names = new Set(rules.map(({ name }) => name));
    for (const rule of rules) {
      const earlier = this.byName.get(rule.name)?.rule;
      if (earlier && !areReadAlike(earlier, rule)) {
        throw new Error(`'${rule.name ?? '*'}' is declared twice, with different options`);
      }
      if (!earlier) this.byName.set(rule.name, { rule, slot: rule.name, name: rule.name });
    }
    for (const [name, match] of this.byName) {
      if (name !== undefined) this.byCanonicalName.set(canonicalName(name), match);
    }
  }

  /** All rules of the route, including those of the file fields in its DTO. */
  get allRules(): PartRule[] {
    return [...this.rules, ...(this.dto ? fileRulesOf(this.dto) : [])];
  }

  /** The rules of the files that the body's schema checks. */
  get schemaRules(): PartRule[] {
    const properties = this.dto ? propertiesWithin(this.dto) : [];
    return properties.flatMap(({ file, inSchema }) => (inSchema && file) ?? []);
  }

  /** The rule of a `@MultipartFiles()` without a name. */
  get everyFile(): RuleMatch | undefined {
    return this.byName.get(undefined);
  }

  match(head: PartHead, limits: Limits): RuleMatch | undefined {
    const exact = this.byName.get(head.name);
    if (exact) return exact;
    const triesOtherSpellings = this.byCanonicalName.size > 0 && mayBeOtherSpelling(head.name);
    const named = triesOtherSpellings ? this.matchCanonicalName(head.name) : undefined;
    const inDto = named ?? (this.dto && findDtoRule(this.dto, head, limits, this.hasConverters));
    return inDto ?? (triesOtherSpellings ? this.matchAsPiece(head) : undefined);
  }

  private matchCanonicalName(name: string): RuleMatch | undefined {
    const list = this.byCanonicalName.get(listNameOf(name));
    return this.byCanonicalName.get(canonicalName(name)) ?? (list?.rule.isList ? list : undefined);
  }

  /**
   * Matches a text field that is only a piece of a declared part: `meta[title]` for an object
   * `meta`, or Spring's marker field `_agree` for a checkbox or list `agree`.
   */
  private matchAsPiece({
    name,
    filename,
    contentType = 'text/plain',
  }: PartHead): RuleMatch | undefined {
    if (filename !== undefined || !isTextType(contentType)) return undefined;
    const sent = canonicalName(name);
    for (const [declared, match] of sent.endsWith(']') ? this.byCanonicalName : []) {
      if (match.rule.spelling === 'object' && isInsideName(declared, sent))
        return { ...match, isSubfield: true };
    }
    const marked = this.byCanonicalName.get(markedNameOf(sent) ?? '');
    const isTickable =
      marked?.rule.kind !== 'file' && (marked?.rule.isList || marked?.rule.spelling === 'checkbox');
    return isTickable ? { ...marked, isSubfield: true } : undefined;
  }
}
