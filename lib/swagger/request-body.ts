import { getSchemaPath } from '@nestjs/swagger';
import { holdsFiles, type DtoShape } from '../dto/dto-shape.js';
import { formatFieldPath, type PathStep } from '../form/field-path.js';
import type { Declaration } from '../options/declaration.js';
import type { RequestPartOptions } from '../options/part-options.interface.js';
import type { PartRule } from '../options/part-rule.js';
import { isDtoClass, targetOf } from '../options/part-target.js';
import type { RoutePlan } from '../options/route-plan.js';
import { refToDto } from './dto-schema.js';
import { resolveRef, schemaOfBuiltIn, schemaOfFiles, type Schema, type Schemas } from './schema.js';
import { toJsonSchema } from './standard-json-schema.js';

type PartDeclaration = Extract<Declaration, { kind: 'part' }>;

export function dtoTypeOf({
  options,
  emittedType,
}: PartDeclaration): (new () => object) | undefined {
  const { type } = targetOf(options ?? {}, emittedType);
  return isDtoClass(type) && !(options as RequestPartOptions)?.schema ? type : undefined;
}

/** Builds one route's `multipart/form-data` Media Type Object. It is flat, as Swagger UI needs. */
export class RequestBody {
  private readonly properties: Schemas = {};
  private readonly required = new Set<string>();
  private readonly encoding: Record<string, object> = {};

  constructor(
    private readonly route: RoutePlan,
    private readonly schemas: Schemas,
  ) {}

  /** `bodySchema` is what `@nestjs/swagger` made of a `@Body()` parameter. */
  describe(bodySchema: Schema | undefined): { schema: Schema; encoding?: object } {
    const { parts, declarations } = this.route;
    if (bodySchema) this.addFields(bodySchema);
    if (parts.dto) {
      this.addFields(refToDto(parts.dto));
      this.addDtoFiles(parts.dto, [], true, []);
    }
    for (const rule of parts.rules) {
      const part = declarations.find(
        (each): each is PartDeclaration =>
          each.kind === 'part' && [rule.name, `${rule.name}[]`].includes(each.name),
      );
      if (rule.kind === 'value')
        this.add(rule.name!, this.schemaOfValue(rule, part), rule.required);
      else this.addFiles(rule.name ?? 'files', rule, rule.required);
    }
    const schema: Schema = { type: 'object', properties: this.properties };
    if (this.required.size > 0) schema.required = [...this.required];
    if (parts.takesAnyFile || parts.everyFile) schema.additionalProperties = true;
    return { schema, ...(Object.keys(this.encoding).length > 0 && { encoding: this.encoding }) };
  }

  private addFields(source: Schema): void {
    const { properties = {}, required = [] } = resolveRef(source, this.schemas);
    for (const [name, schema] of Object.entries(properties)) {
      this.add(name, schema, required.includes(name));
    }
  }

  /** A list's files are shown for its first item. */
  private addDtoFiles(
    shape: DtoShape,
    path: PathStep[],
    isRequired: boolean,
    above: DtoShape[],
  ): void {
    for (const [name, { file, shape: inner, isList, isOptional }] of shape.properties) {
      if (file) {
        this.addFiles(formatFieldPath([...path, name]), file, isRequired && file.required);
      } else if (inner && holdsFiles(inner) && !above.includes(inner)) {
        const innerPath = isList ? [...path, name, 0] : [...path, name];
        this.addDtoFiles(inner, innerPath, isRequired && !isList && !isOptional, [...above, inner]);
      }
    }
  }

  private addFiles(name: string, rule: PartRule, isRequired: boolean): void {
    this.properties[name] = schemaOfFiles(rule, this.route.settings.limits.maxFileSize);
    if (isRequired) this.required.add(name);
    const { entries = [], types = [] } = rule.accept ?? {};
    const contentType = [...new Set([...entries.filter((each) => each.endsWith('/*')), ...types])];
    if (contentType.length > 0) this.encoding[name] = { contentType: contentType.join(', ') };
  }

  private add(name: string, schema: Schema, isRequired: boolean): void {
    this.properties[name] = schema;
    if (isRequired) this.required.add(name);
    const resolved = resolveRef(schema, this.schemas);
    const item = resolveRef(resolved.items ?? resolved, this.schemas);
    if (item.type === 'object' || item.allOf) {
      this.encoding[name] = { contentType: 'application/json' };
    } else if (resolved.type === 'array') {
      // Swagger UI would otherwise join the items with commas.
      this.encoding[name] = { style: 'form', explode: true };
    }
  }

  private schemaOfValue(rule: PartRule, part: PartDeclaration | undefined): Schema {
    if (!part) return { type: 'string' };
    const options = (part.options ?? {}) as RequestPartOptions;
    const name = `${this.route.label}.${rule.name}`;
    const fromSchema = options.schema && toJsonSchema(options.schema, name, this.schemas);
    const dto = dtoTypeOf(part);
    const builtIn = schemaOfBuiltIn(targetOf(options, part.emittedType).type);
    const item = dto ? { $ref: getSchemaPath(dto) } : (builtIn ?? { type: 'object' });
    const schema = fromSchema ?? (rule.isList ? { type: 'array', items: item } : item);
    const hasDefault = ['string', 'number', 'boolean'].includes(typeof options.defaultValue);
    return hasDefault && !schema.$ref ? { ...schema, default: options.defaultValue } : schema;
  }
}
