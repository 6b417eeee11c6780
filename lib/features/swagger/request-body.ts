import type { RequestPartOptions } from '../../common/interfaces/part-options.interface.js';
import type { PartRule } from '../../common/options/part-rule.js';
import { targetOf } from '../../common/options/part-target.js';
import { mimeTypes } from '../../common/utils/require-late.cjs';
import { formatFieldPath, type PathStep } from '../../files/form/field-path.js';
import {
  holdsFiles,
  isAlwaysPresent,
  type DtoProperty,
  type DtoShape,
} from '../../routes/dto/dto-shape.js';
import type { Declaration } from '../../routes/plan/declaration.js';
import type { RoutePlan } from '../../routes/plan/route-plan.js';
import { BodyFields } from './body-fields.js';
import { isComponent, refToDto } from './dto-schema.js';
import { acceptedBy, schemaOfFiles, schemaOfTokens } from './file-schema.js';
import {
  resolveRef,
  schemaOfBuiltIn,
  withNote,
  withoutNull,
  type DocumentContext,
  type Schema,
  type Schemas,
} from './schema.js';
import { toJsonSchema } from './standard-json-schema.js';

/**
 * The encoding for lists and staged files. Without it, Swagger UI would join a list's items with
 * commas, and send a token as a file.
 */
const TEXT_PARTS = { style: 'form', explode: true } as const;

type PartDeclaration = Declaration & { kind: 'part' };

/**
 * Builds one route's `multipart/form-data` Media Type Object. The schema is flat, with one property
 * for each part, as Swagger UI needs.
 */
export class RequestBody {
  private readonly properties: Schemas = {};
  private readonly required = new Set<string>();
  private readonly encoding: Record<string, object> = {};
  private hasItemFiles = false;

  constructor(
    private readonly route: RoutePlan,
    private readonly context: DocumentContext,
  ) {}

  /** Describes the form. `bodySchema` is the schema that `@nestjs/swagger` made for `@Body()`. */
  describe(bodySchema: Schema | undefined): { schema: Schema; encoding?: object } {
    const { parts, declarations, bodyParameters, bodyShape } = this.route;
    const body = new BodyFields(this.context);
    // A whole body whose schema has files is described by `parts.dto` instead.
    const parameters = bodyParameters.filter(({ name }) => !bodyShape || name !== undefined);
    for (const parameter of parameters) body.add(parameter, bodySchema);
    for (const [name, { schema, isRequired }] of body.fields) this.add(name, schema, isRequired);
    if (parts.dto) {
      this.addFields(this.schemaOfShape(parts.dto, 'body'));
      this.addDtoFiles(parts.dto);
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
    if (parts.takesAnyFile || parts.everyFile || this.hasItemFiles)
      schema.additionalProperties = true;
    if (body.leftOut.length > 0)
      schema.description = `A form cannot supply ${body.leftOut.join(', ')}, since the route takes its fields as text.`;
    return { schema, ...(Object.keys(this.encoding).length > 0 && { encoding: this.encoding }) };
  }

  /**
   * Describes the JSON body of `@MultipartBody({ json: true })`. Returns `undefined` if the DTO
   * requires a file that JSON cannot supply.
   */
  describeJson(): { schema: Schema } | undefined {
    const dto = this.route.parts.dto!;
    const files = schemaOfJsonFiles(dto);
    if (!files) return undefined;
    const fields = this.schemaOfShape(dto, 'body');
    return {
      schema: Object.keys(files.properties!).length > 0 ? { allOf: [fields, files] } : fields,
    };
  }

  private schemaOfShape(shape: DtoShape, name: string): Schema {
    if (isComponent(shape)) return refToDto(shape);
    const label = `${this.route.label}.${name}`;
    const options = { dropsFiles: shape.inSchema !== undefined };
    return toJsonSchema(shape.schema!, label, this.context, options) ?? { type: 'object' };
  }

  private addFields(source: Schema): void {
    const { properties = {}, required = [] } = resolveRef(source, this.context.schemas);
    for (const [name, schema] of Object.entries(properties)) {
      this.add(name, schema, required.includes(name));
    }
  }

  /**
   * Adds a DTO's file fields at any depth. For a list or map, only the files of item 0 are shown.
   */
  private addDtoFiles(
    shape: DtoShape,
    path: PathStep[] = [],
    isRequired = true,
    ancestors: DtoShape[] = [],
  ): void {
    for (const [name, property] of shape.properties) {
      const { file, shape: inner, isList, isMap, inSchema } = property;
      const here = [...path, name];
      if (file) {
        const isNeeded = file.required && !property.isOptional;
        const description = inSchema?.description ?? this.context.fileDescriptions.get(property);
        const part = formatFieldPath(here);
        const value = inSchema?.mayBeValue && this.properties[part];
        this.addFiles(part, file, isRequired && isNeeded, description);
        if (value) this.properties[part] = { anyOf: [this.properties[part], value] };
        if (path.length > 0 && !isRequired) this.noteNestedFile(here, isNeeded);
      } else if (inner && holdsFiles(inner) && !ancestors.includes(inner)) {
        const innerPath = isList || isMap ? [...here, 0] : here;
        const isInnerRequired = isRequired && isAlwaysPresent(property);
        this.addDtoFiles(inner, innerPath, isInnerRequired, [...ancestors, inner]);
      }
    }
  }

  /**
   * Explains a nested file in the descriptions, since OpenAPI can neither name a part for each item
   * of a list, nor require one part only if another is sent.
   */
  private noteNestedFile(path: PathStep[], isRequired: boolean): void {
    const [name, holder] = [formatFieldPath(path), String(path[0])];
    const next = formatFieldPath(path.map((step) => (step === 0 ? 1 : step)));
    const isInItem = next !== name;
    this.hasItemFiles ||= isInItem;
    if (!isInItem && !isRequired) return;
    const note = isInItem
      ? `Each item ${isRequired ? 'needs' : 'may have'} a file in a part of its own: ${name}, ${next} and so on.`
      : `The part ${name} is required if its object is sent.`;
    for (const each of [name, holder]) {
      const schema = this.properties[each];
      if (schema)
        this.properties[each] = withNote(schema.$ref ? { allOf: [schema] } : schema, note);
    }
  }

  private addFiles(name: string, rule: PartRule, isRequired: boolean, description?: string): void {
    this.properties[name] = schemaOfFiles(
      rule,
      this.route.settings.limits.maxFileSize,
      description,
    );
    if (isRequired) this.required.add(name);
    const types = acceptedBy(rule).flatMap((entry) =>
      entry.startsWith('.') ? mimeTypes().lookup(entry) || [] : entry,
    );
    const contentType = [...new Set(types)];
    if (contentType.length > 0) this.encoding[name] = { contentType: contentType.join(', ') };
    if (rule.staged) this.encoding[name] = { ...this.encoding[name], ...TEXT_PARTS };
  }

  private add(name: string, described: Schema, isRequired: boolean): void {
    const schema = withoutNull(described);
    this.properties[name] = schema;
    // A required list needs an item: an empty list sends no part, so it counts as missing.
    if (isRequired && schema.type === 'array')
      schema.minItems = Math.max(Number(schema.minItems ?? 0), 1);
    if (isRequired) this.required.add(name);
    const resolved = resolveRef(schema, this.context.schemas);
    const item = resolveRef(resolved.items ?? resolved, this.context.schemas);
    if (item.type === 'object' || item.allOf) {
      this.encoding[name] = { contentType: 'application/json' };
    } else if (resolved.type === 'array') {
      this.encoding[name] = { ...TEXT_PARTS };
    }
  }

  private schemaOfValue(rule: PartRule, part: PartDeclaration | undefined): Schema {
    if (!part) return { type: 'string' };
    const options = (part.options ?? {}) as RequestPartOptions;
    const name = `${this.route.label}.${rule.name}`;
    const fromSchema = options.schema && toJsonSchema(options.schema, name, this.context);
    const dto = this.route.parameters.get(part)?.shape;
    const builtIn = schemaOfBuiltIn(targetOf(options, part.emittedType).type);
    const item = dto ? this.schemaOfShape(dto, rule.name!) : (builtIn ?? { type: 'object' });
    const schema = fromSchema ?? (rule.isList ? { type: 'array', items: item } : item);
    const hasDefault = ['string', 'number', 'boolean'].includes(typeof options.defaultValue);
    return hasDefault && !schema.$ref ? { ...schema, default: options.defaultValue } : schema;
  }
}

/**
 * Returns the schema of a DTO's files in a JSON body, where each file is a staged upload's token.
 * Returns `undefined` if a required file cannot be staged.
 */
function schemaOfJsonFiles(shape: DtoShape, ancestors: DtoShape[] = []): Schema | undefined {
  const properties: Schemas = {};
  const required: string[] = [];
  for (const [name, property] of shape.properties) {
    const { file, shape: inner } = property;
    if (file) {
      const isRequired = file.required && !property.isOptional;
      if (isRequired && !file.staged) return undefined;
      if (file.staged) properties[name] = schemaOfTokens(file);
      if (isRequired) required.push(name);
    } else if (inner && holdsFiles(inner) && !ancestors.includes(inner)) {
      const item = schemaOfJsonFiles(inner, [...ancestors, inner]);
      if (!item && isAlwaysPresent(property)) return undefined;
      properties[name] = item ? wrapInContainer(item, property) : schemaWithoutItems(property);
      if (item?.required && isAlwaysPresent(property)) required.push(name);
    }
  }
  return { type: 'object', properties, ...(required.length > 0 && { required }) };
}

function wrapInContainer(item: Schema, { isList, isMap }: DtoProperty): Schema {
  if (isList) return { type: 'array', items: item };
  return isMap ? { type: 'object', additionalProperties: item } : item;
}

function schemaWithoutItems({ isList }: DtoProperty): Schema {
  return isList ? { type: 'array', items: {}, maxItems: 0 } : { not: { type: 'object' } };
}
