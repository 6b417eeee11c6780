import type { ValidationError, ValidationPipeOptions } from '@nestjs/common';
import { isRecord } from '../../common/utils/type-guards.js';
import type { UploadedFile } from '../../files/form/file.js';
import type { ReceivedNames } from '../../files/form/received-names.js';
import { activeRules, isCondition, isExempt } from './conditions.js';
import type { DtoShape } from './dto-shape.js';
import type { FileSlot, Step } from './file-slots.js';
import { validate, withoutErrors, type Validation } from './validate.js';

type Instance = Record<string, unknown>;

/** Throws for the first slot that is short of files whatever the other values are. */
export function requireUnconditional(slots: readonly FileSlot[], received: ReceivedNames): void {
  for (const { steps, property, rule, files } of slots) {
    const isConditional =
      property.isOptional || steps.some((step) => step.property.isOptional && step.isAbsent);
    if (!isConditional) received.requireCount(rule, files.length);
  }
}

/** Puts files on a finished instance, so that nothing which copies data ever sees them. */
export class DtoFiles {
  /** The paths of absent file lists whose validators are switched off, though they see `[]`. */
  private readonly exemptPaths = new Set<string>();
  /** The properties that lead to files. */
  private readonly filePathProperties: [Instance, string][] = [];

  constructor(
    private readonly root: object,
    private readonly slots: readonly FileSlot[],
  ) {}

  /** Absent lists become empty. Returns the first file whose object is not there to hold it. */
  attach(): UploadedFile | undefined {
    for (const { steps, property, files } of this.slots) {
      const owner =
        files.length > 0 && this.ownersOf(steps, { createsMissing: true })[steps.length];
      if (owner) owner[property.key] = property.isList ? files : files[0];
      else if (files.length > 0) return files[0];
    }
    for (const { steps, property } of this.slots) {
      const owners = this.ownersOf(steps);
      const owner = owners[steps.length];
      if (owner && property.isList) owner[property.key] ??= [];
      owners.forEach((each, at) =>
        this.filePathProperties.push([each, (steps[at]?.property ?? property).key]),
      );
    }
    return undefined;
  }

  /** Throws for the first slot that is short of files, unless a condition on its way exempts it. */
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
    // `whitelist` looks only at enumerable properties.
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
    const owners = this.ownersOf(steps);
    return [...steps.map((step) => step.property), property].some((each, at) => {
      const owner = owners[at];
      const rules = activeRules(each, options);
      if (!owner) return rules.some(isCondition);
      // The conditions of an absent list must not see the `[]` that stands for it.
      const seen =
        at < steps.length
          ? owner
          : (Object.create(owner, { [each.key]: { value: undefined } }) as Instance);
      return isExempt(rules, seen, seen[each.key]);
    });
  }

  /** The root, and the object after each step, as far as they are there. */
  private ownersOf(steps: readonly Step[], { createsMissing = false } = {}): Instance[] {
    const owners = [this.root as Instance];
    for (const { property, item } of steps) {
      const owner = owners.at(-1)!;
      if (createsMissing && item === undefined && property.shape)
        owner[property.key] ??= new property.shape.type();
      const value = item === undefined ? owner[property.key] : itemOf(owner[property.key], item);
      if (!isRecord(value)) break;
      owners.push(value);
    }
    return owners;
  }
}

/** As class-validator's errors spell it. */
function pathOf(steps: readonly Step[]): string {
  return steps
    .map(({ property, item }) => (item === undefined ? property.key : `${property.key}.${item}`))
    .join('.');
}

function itemOf(container: unknown, item: number | string): unknown {
  if (container instanceof Map) return container.get(item);
  if (container instanceof Set) return [...container][item as number];
  return (container as Instance | undefined)?.[item];
}
