import { findDtoRule, fileRulesOf } from '../dto/dto-rules.js';
import type { DtoShape } from '../dto/dto-shape.js';
import { listNameOf } from '../form/field-path.js';
import type { PartHead } from '../parser/part-head.js';
import type { Limits } from './limits.js';
import type { PartRule } from './part-rule.js';

/** The rule a part falls under. */
export interface RuleMatch {
  readonly rule: PartRule;
  /** Parts with the same slot count toward the same `maxCount`. */
  readonly slot: unknown;
  /** The name to give in an error about the count. */
  readonly name: string | undefined;
}

/** The names a route takes, ready for look-up while reading. */
export class DeclaredParts {
  private readonly byName = new Map<string | undefined, RuleMatch>();

  constructor(
    readonly rules: readonly PartRule[],
    readonly dto: DtoShape | undefined,
    /** Whether the handler can reach files that no rule names. */
    readonly takesAnyFile: boolean,
    /** The same for fields. */
    readonly takesAnyField: boolean,
  ) {
    for (const rule of rules) {
      const earlier = this.byName.get(rule.name)?.rule;
      if (earlier && !areReadAlike(earlier, rule)) {
        throw new Error(`'${rule.name ?? '*'}' is declared twice, with different options`);
      }
      if (!earlier) this.byName.set(rule.name, { rule, slot: rule.name, name: rule.name });
    }
  }

  /** Every rule, those inside the DTO included. */
  get allRules(): PartRule[] {
    return [...this.rules, ...(this.dto ? fileRulesOf(this.dto) : [])];
  }

  /** The rule of a `@MultipartFiles()` without a name. */
  get everyFile(): RuleMatch | undefined {
    return this.byName.get(undefined);
  }

  match(head: PartHead, limits: Limits): RuleMatch | undefined {
    if (this.byName.size > 0) {
      const exact = this.byName.get(head.name);
      if (exact) return exact;
      const list = this.byName.get(listNameOf(head.name));
      if (list?.rule.isList) return list;
    }
    return this.dto && findDtoRule(this.dto, head, limits);
  }
}

/** One part is read once, so two declarations of its name must agree on how. */
function areReadAlike(a: PartRule, b: PartRule): boolean {
  const keys = [
    'kind',
    'isList',
    'maxCount',
    'allowEmpty',
    'maxSize',
    'storage',
    'digest',
  ] as const;
  return (
    keys.every((key) => a[key] === b[key]) &&
    String(a.accept?.entries) === String(b.accept?.entries)
  );
}
