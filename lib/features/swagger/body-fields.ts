import { isDtoClass } from '../../common/options/part-target.js';
import { formatFieldPath } from '../../files/form/field-path.js';
import { isCondition } from '../../routes/dto/conditions.js';
import { propertyNamed, type DtoProperty, type DtoShape } from '../../routes/dto/dto-shape.js';
import { shapeOf } from '../../routes/dto/read-shape.js';
import type { BodyParameter } from '../../routes/plan/route-metadata.js';
import { resolveRef, schemaOfBuiltIn, type DocumentContext, type Schema } from './schema.js';

/**
 * The depth to which nested objects are flattened into fields, since a class may contain itself.
 */
const MAX_DEPTH = 3;

/**
 * Collects the form fields that can fill a route's `@Body()` parameters. `leftOut` lists the
 * properties that a form cannot supply.
 */
export class BodyFields {
  readonly fields = new Map<string, { schema: Schema; isRequired: boolean }>();
  readonly leftOut: string[] = [];

  constructor(private readonly context: DocumentContext) {}

  /** Adds the fields of one parameter. `described` is the body schema from `@nestjs/swagger`. */
  add({ name, type }: BodyParameter, described: Schema | undefined): void {
    if (name === undefined) return this.addObject(described ?? {}, this.shapeOf(type));
    const isList = type === Array;
    const schema = isList
      ? { type: 'array', items: { type: 'string' } }
      : (schemaOfBuiltIn(type) ?? { type: 'string' });
    this.fields.set(isList ? `${name}[]` : name, { schema, isRequired: false });
  }

  private addObject(
    source: Schema,
    shape: DtoShape | undefined,
    path: string[] = [],
    isRequired = true,
  ): void {
    const { properties = {}, required = [] } = this.resolve(source);
    for (const [key, schema] of Object.entries(properties)) {
      const property = shape && propertyNamed(shape, key);
      const name = formatFieldPath([...path, key]);
      const field = { schema, isRequired: isRequired && required.includes(key) };
      const resolved = this.resolve(schema);
      if (property?.isTransformed) {
        this.fields.set(name, field);
      } else if (resolved.properties && path.length < MAX_DEPTH) {
        this.addObject(schema, property?.shape, [...path, key], field.isRequired);
      } else if (this.holdsObjects(resolved) || (property && this.refusesText(shape, property))) {
        this.leftOut.push(name);
      } else {
        // A list's name ends in `[]`, since a list of one item would otherwise arrive as a string.
        this.fields.set(resolved.type === 'array' ? `${name}[]` : name, field);
      }
    }
  }

  private holdsObjects({ properties, items }: Schema): boolean {
    return Boolean(properties ?? (items && this.resolve(items).properties));
  }

  /**
   * Whether a validated number, date or boolean cannot be sent in a form, since `@Body()` gets
   * text. `@Type()` or implicit conversion converts a number or a date, but not a boolean:
   * `Boolean('false')` is true.
   */
  private refusesText({ type: owner }: DtoShape, { key, type, validators }: DtoProperty): boolean {
    const { tools, convertsImplicitly } = this.context;
    if (type !== Number && type !== Date && type !== Boolean) return false;
    if (validators.every((rule) => isCondition(rule) || rule.type === 'whitelistValidation'))
      return false;
    return (
      type === Boolean ||
      !(convertsImplicitly || tools.transformerStore?.findTypeMetadata(owner, key))
    );
  }

  private resolve(schema: Schema): Schema {
    return resolveRef((schema.allOf as Schema[] | undefined)?.[0] ?? schema, this.context.schemas);
  }

  private shapeOf(type: unknown): DtoShape | undefined {
    return isDtoClass(type) ? shapeOf(type, this.context.tools) : undefined;
  }
}
