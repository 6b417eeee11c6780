import type { ValidationError } from '@nestjs/common';
import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { areReadAlike } from '../../common/options/part-rule.js';
import { findNearMiss } from '../../common/utils/near-miss.js';
import { isPlainObject, isRecord } from '../../common/utils/type-guards.js';
import { FieldNode } from '../../files/form/field-node.js';
import type { FormContext } from '../../files/form/form.js';
import { applySchema, retypeFor } from './apply-schema.js';
import { attachWebFiles } from './attach-web-files.js';
import { Coercion, narrowed } from './coercion.js';
import { DtoFiles, requireUnconditional } from './dto-files.js';
import type { Converted, DtoInput } from './dto-input.js';
import {
  mayHoldFiles,
  propertiesWithin,
  propertyNamed,
  shapesWithin,
  type DtoProperty,
  type DtoShape,
} from './dto-shape.js';
import { FileSlots, noSuchItem, type FileSlot } from './file-slots.js';
import { schemaFieldsOf } from './inspect-schema.js';
import { instantiate } from './instantiate.js';
import { recheckFile } from './recheck-file.js';
import { UntypedData } from './untyped-data.js';
import { validate, validationFailure, type Validation } from './validate.js';

/**
 * Builds validated instances of a DTO from a form or from plain data. A binding collects issues as
 * it goes, so use each one only once.
 */
export class DtoBinding {
  private readonly data: UntypedData;
  private readonly coercion: Coercion;

  constructor(
    private readonly shape: DtoShape,
    private readonly context: FormContext,
  ) {
    this.data = new UntypedData(context.limits.maxFields);
    this.coercion = new Coercion(
      this.data,
      context.strict ? (node, inner) => refuseNearMisses(node, inner, context) : undefined,
    );
  }

  /** Binds the whole request, files included, for `@MultipartBody()`. */
  async fromBody(input: DtoInput): Promise<unknown> {
    const { shape, context } = this;
    const plain = this.coerce(input, '');
    if (!plain) return this.assertValid(undefined, []);
    const allSlots = this.slotsOf(plain, input);
    // Skip the file checks if an object was refused. Its files have nowhere to go, and the client
    // should be told why the object was refused instead.
    if (!this.coercion.hasRefusedObject) {
      await this.assertFilesHaveSlots(allSlots, input);
      requireUnconditional(allSlots, context.received);
      const ofSchema = allSlots.filter(({ property }) => property.inSchema);
      if (ofSchema.length > 0) await attachWebFiles(plain, ofSchema, this.data);
    } else if (shape.inSchema) {
      return this.assertValid(undefined, []);
    }
    const slots = allSlots.filter(({ property }) => !property.inSchema);
    const instance = await this.build(plain, input, '');
    if (!isRecord(instance)) {
      if (slots.length > 0 && this.data.issues.length === 0)
        throw new Error('A schema with files must give an object');
      await this.assertValid(undefined, []);
      return instance;
    }
    const files = new DtoFiles(instance, slots);
    const orphanFile = files.attach();
    if (!this.coercion.hasRefusedObject) {
      if (orphanFile) throw noSuchItem(orphanFile);
      files.require(context.received, context.validation || {});
    }
    await this.assertValid(undefined, await files.validate(shape, this.validation));
    return instance;
  }

  /** Throws `MISSING_PART` if a required file is missing, without building or validating a DTO. */
  requireFiles(input: DtoInput): void {
    const plain = this.coerce(input, '');
    if (!plain || this.coercion.hasRefusedObject) return;
    requireUnconditional(this.slotsOf(plain, input), this.context.received);
  }

  async fromValue(part: string, input: Converted): Promise<unknown> {
    const { instance, errors } = await this.bindPart(input, '');
    await this.assertValid(part, errors);
    return instance;
  }

  async fromList(part: string, items: readonly Converted[]): Promise<unknown[]> {
    const instances: unknown[] = [];
    const errors: ValidationError[] = [];
    for (const [index, item] of items.entries()) {
      const { instance, errors: children } = await this.bindPart(item, `${index}`);
      instances.push(instance);
      if (children.length > 0) errors.push({ property: `${index}`, children });
    }
    await this.assertValid(part, errors);
    return instances;
  }

  /**
   * The options for class-validator. If the DTO has a schema, the schema decides which properties
   * exist, so class-validator must not strip or refuse any.
   */
  private get validation(): Validation {
    const { validation } = this.context;
    const { schema, schemaOfPipe } = this.shape;
    if (!validation || !(schema ?? schemaOfPipe)) return validation;
    return { ...validation, whitelist: false, forbidUnknownValues: false };
  }

  private async bindPart(
    input: Converted,
    path: string,
  ): Promise<{ instance: unknown; errors: ValidationError[] }> {
    // A converter may have built the instance itself.
    const isBuilt = input.value instanceof this.shape.type && !this.shape.schema;
    const plain = isBuilt ? undefined : this.coerce(input, path);
    const instance = isBuilt ? input.value : plain && (await this.build(plain, input, path));
    return {
      instance,
      errors: isRecord(instance) ? await validate(instance, this.shape, this.validation) : [],
    };
  }

  /**
   * Converts the input to the DTO's declared types. If the DTO has a schema, only the
   * properties with files are looked at, in order to place the files and to refuse text that poses
   * as one.
   */
  private coerce({ value, isText }: Converted, path: string): object | undefined {
    const shape = narrowed(this.shape, value);
    if (!shape.schema) return this.coercion.object(value, shape, path, isText);
    const entries = isRecord(value) ? this.data.entries(value, path) : [];
    const files = entries.filter(([name]) => isAboutFiles(shape, name));
    return this.coercion.object(Object.fromEntries(files), shape, path, isText);
  }

  private async build(plain: object, input: Converted, path: string): Promise<unknown> {
    const { schema, schemaOfPipe } = this.shape;
    const { isText } = input;
    if (schemaOfPipe && isText) await retypeFor(schemaOfPipe, plain);
    if (schema) return this.buildBySchema(schema, plain, input, path);
    return instantiate({ plain, isText }, this.coercion.shapes, this.context.validation || {});
  }

  private async buildBySchema(
    schema: StandardSchema,
    plain: object,
    { value, isText }: Converted,
    path: string,
  ): Promise<unknown> {
    const { context } = this;
    const shape = this.coercion.shapes.get(plain)!;
    if (context.strict && value instanceof FieldNode) refuseNearMisses(value, shape, context);
    const others = this.withoutFiles(value, shape, path);
    const fields = isText ? this.data.copy(others, path, 'keys') : others;
    const files = Object.entries(plain).filter(([name]) => propertyNamed(shape, name)?.inSchema);
    const input = isPlainObject(fields) ? { ...fields, ...Object.fromEntries(files) } : fields;
    // The schema would report a value that was refused here as missing.
    const refused = new Set(this.data.issues.map((issue) => issue.path));
    const { value: output, issues } = await applySchema(schema, { value: input, isText });
    for (const issue of issues) {
      const issuePath = [path, issue.path].filter(Boolean).join('.');
      if (!refused.has(issuePath)) this.data.refuse(issuePath, issue.message);
    }
    if (issues.length > 0) return undefined;
    return isPlainObject(output) ? Object.assign(new shape.type(), output) : output;
  }

  private withoutFiles(value: unknown, shape: DtoShape, path: string): unknown {
    if (!(value instanceof FieldNode) && !isPlainObject(value)) return value;
    // Use a new `UntypedData`, since `coerce` has already recorded these keys' issues in
    // `this.data`.
    const entries =
      value instanceof FieldNode
        ? new UntypedData(this.data.maxIndex).entries(value, path)
        : Object.entries(value);
    return Object.fromEntries(entries.filter(([name]) => !isAboutFiles(shape, name)));
  }

  private slotsOf(plain: object, { value, fileTree }: DtoInput): FileSlot[] {
    if (!mayHoldFiles(this.shape)) return [];
    return new FileSlots(this.coercion).find(
      plain,
      this.coercion.shapes.get(plain)!,
      value instanceof FieldNode ? value : fileTree,
    );
  }

  /**
   * Throws for a file that has no slot in the classes which the data has selected. Checks a file
   * again if its slot's rule differs from the rule that it was read under.
   */
  private async assertFilesHaveSlots(
    slots: readonly FileSlot[],
    { files }: DtoInput,
  ): Promise<void> {
    const { limits, received } = this.context;
    const unplaced = new Map(files);
    for (const { property, files } of slots) {
      for (const file of files) {
        const readUnder = unplaced.get(file)!;
        unplaced.delete(file);
        if (!areReadAlike(property.file!, readUnder))
          await recheckFile(file, property.file!, readUnder, limits);
      }
    }
    for (const [file] of unplaced) {
      if (!dependsOnData(this.shape)) throw noSuchItem(file);
      requireUnconditional(slots, received);
      throw received.unexpected(
        file.fieldName,
        slots.map(({ rule }) => rule),
      );
    }
  }

  private async assertValid(part: string | undefined, errors: ValidationError[]): Promise<void> {
    const { issues } = this.data;
    if (issues.length + errors.length === 0) return;
    throw await validationFailure(part, issues, errors, this.context.validation);
  }
}

/** Whether a name of a schema's body is a file, or leads to one that the schema checks. */
function isAboutFiles(shape: DtoShape, name: string): boolean {
  const property = propertyNamed(shape, name);
  return Boolean(property?.file ?? property?.inSchema);
}

/** Whether the data chooses which files a DTO takes, as with subtypes or a union. */
function dependsOnData(shape: DtoShape): boolean {
  return (
    shapesWithin(shape).some(({ inSchema }) => inSchema?.isUnion) ||
    propertiesWithin(shape).some((each) => each.subtypes ?? each.typeFor)
  );
}

/**
 * Throws for an undeclared field whose name looks like a misspelling of an optional property that
 * was not sent.
 */
function refuseNearMisses(node: FieldNode, shape: DtoShape, context: FormContext): void {
  const { children = new Map<string, FieldNode>() } = node;
  const { all, optional } = shape.inSchema?.fields ?? schemaFieldsOf(shape.schema);
  const isRoot = node.name === '';
  const undeclared = [...children.keys()]
    .map(String)
    .filter((name) => !propertyNamed(shape, name) && !all.includes(name))
    .filter((name) => !(isRoot && context.declaredNames?.has(name)));
  if (undeclared.length === 0) return;
  const own = [...shape.properties.values()].filter(isOptional).map(({ name }) => name);
  for (const name of [...own, ...optional]) {
    const nearMiss = children.has(name) ? undefined : findNearMiss(name, undeclared);
    if (nearMiss !== undefined)
      throw context.received.misspelt(children.get(nearMiss)?.name ?? nearMiss, name);
  }
}

function isOptional(property: DtoProperty): boolean {
  const { file, hasDefault, validators, inSchema } = property;
  if (inSchema && !file) return property.isOptional;
  return property.isOptional || (file ? !file.required : hasDefault || validators.length === 0);
}
