import type { ValidationError, ValidationPipeOptions } from '@nestjs/common';
import type { UploadedFile } from '../../files/form/file.js';
import type { ReceivedNames } from '../../files/form/received-names.js';
import { activeRules, isCondition, isExempt } from './conditions.js';
import type { DtoShape } from './dto-shape.js';
import { ownersOf, type FileSlot, type Instance, type Step } from './file-slots.js';
import { validate, withoutErrors, type Validation } from './validate.js';

/**
 * Throws for the first slot that has too few files. Skips the slots that `@IsOptional()` or
 * `@ValidateIf()` may exempt, which can only be checked on the finished instance.
 */
export function requireUnconditional(slots: readonly FileSlot[], received: ReceivedNames): void {
  for (const { steps, property, rule, files } of slots) {
    const isConditional =
      property.isOptional || steps.some((step) => step.property.isOptional && step.isAbsent);
    if (!isConditional) received.requireCount(rule, files.length);
  }
}

/**
 * Attaches files to a DTO instance after it has been built, so that class-transformer and schemas,
 * which copy data, never see them.
 */
export class DtoFiles {
  /**
   * The paths of absent files that a condition exempts from validation. Their errors are dropped:
   * class-validator sees `[]` for an absent list, so it would not skip the property by itself.
   */
  private readonly exemptPaths = new Set<string>();
  /** Each property on the path to a file slot, as its owner object and its key. */
  private readonly filePathProperties: [Instance, string][] = [];

  constructor(
    private readonly root: object,
    private readonly slots: readonly FileSlot[],
  ) {}

  /**
   * Sets the files on the instance, and sets absent file lists to `[]`. Returns the first file
   * whose owner object does not exist, if there is one.
   */
  attach(): UploadedFile | undefined {
    for (const { steps, property, files } of this.slots) {
      const owner =
        files.length > 0 && ownersOf(this.root, steps, { createsMissing: true })[steps.length];
      if (owner) owner[property.key] = property.isList ? files : files[0];
      else if (files.length > 0) return files[0];
    }
    for (const { steps, property } of this.slots) {
      const owners = ownersOf(this.root, steps);
      const owner = owners[steps.length];
      if (owner && property.isList) owner[property.key] ??= [];
      owners.forEach((each, at) =>
        this.filePathProperties.push([each, (steps[at]?.property ?? property).key]),
      );
    }
    return undefined;
  }

  /**
   * Throws for the first slot that has too few files, unless `@IsOptional()` or `@ValidateIf()`
   * exempts the file property or one of its parents.
   */
  require(received: ReceivedNames, options: ValidationPipeOptions): void {
    for (const slot of this.slots) {
      const { property, rule, files } = slot;
      if (files.length === 0 && this.isExempt(slot, options)) {
        this.exemptPaths.add(pathOf([...slot.steps, { property }]));
      } else {
        const isDefined =
          property.isList &&
          activeRules(property, options).some(({ type }) => type === 'isDefined');
        received.requireCount(isDefined ? { ...rule, required: true } : rule, files.length);
      }
    }
  }

  /** Validates the instance as if every property that leads to a file had `@Allow()`. */
  async validate(shape: DtoShape, options: Validation): Promise<ValidationError[]> {
    // Hide those properties from `whitelist`, which looks only at enumerable ones.
    const hidden =
      options && options.whitelist
        ? this.filePathProperties.filter(([owner, key]) => Object.hasOwn(owner, key))
        : [];
    for (const [owner, key] of hidden) Reflect.defineProperty(owner, key, { enumerable: false });
    const errors = await validate(this.root, shape, options);
    for (const [owner, key] of hidden) Reflect.defineProperty(owner, key, { enumerable: true });
    if (errors.length === 0 || this.slots.length === 0) return errors;
    const holders = new Set(
      this.slots.flatMap(({ steps }) => steps.map((_, at) => pathOf(steps.slice(0, at + 1)))),
    );
    return withoutErrors(errors, (path, { constraints }) =>
      constraints?.unknownValue === undefined
        ? this.exemptPaths.has(path)
        : path === '' || holders.has(path),
    );
  }

  private isExempt({ steps, property }: FileSlot, options: ValidationPipeOptions): boolean {
    const owners = ownersOf(this.root, steps);
    return [...steps.map((step) => step.property), property].some((each, at) => {
      const owner = owners[at];
      const rules = activeRules(each, options);
      if (!owner) return rules.some(isCondition);
      // The conditions of an absent file list must see `undefined`, not the `[]` from `attach()`.
      const seen =
        at < steps.length
          ? owner
          : (Object.create(owner, { [each.key]: { value: undefined } }) as Instance);
      return isExempt(rules, seen, seen[each.key]);
    });
  }
}

/** Formats steps as the dotted path of a class-validator error, such as `items.0.scan`. */
function pathOf(steps: readonly Step[]): string {
  return steps
    .map(({ property, item }) => (item === undefined ? property.key : `${property.key}.${item}`))
    .join('.');
}
