import type { RequestPartOptions } from '../../common/interfaces/part-options.interface.js';
import {
  optionCheck,
  readBoolean,
  readOptions,
  readSchema,
  readText,
} from '../../common/options/option-readers.js';
import { isDtoClass, targetOf } from '../../common/options/part-target.js';
import { isRecord } from '../../common/utils/type-guards.js';
import type { DtoShape } from '../dto/dto-shape.js';
import type { DtoTools } from '../dto/dto-tools.js';
import { hasDefault, withoutChecks } from '../dto/inspect-schema.js';
import type { FileFieldDeclaration } from '../dto/mapped-types.js';
import { shapeOf, shapeOfSchema } from '../dto/read-shape.js';
import { markDemandedFiles, withSchemaFiles } from '../dto/schema-files.js';
import type { Declaration, ParameterPlan } from './declaration.js';
import type { BodyParameter } from './route-metadata.js';
import { leaveSchemaToPipes } from './schema-pipes.js';

const BODY_OPTIONS = {
  type: (value: unknown) => value,
  schema: readSchema,
  files: optionCheck<object>(
    'a list of names, or options by name',
    (value) => Array.isArray(value) || isRecord(value),
  ),
  json: readBoolean,
};

/**
 * Returns the shape of the DTO that a `@MultipartBody()` binds. Throws for invalid options.
 *
 * @param isTaken Whether another parameter of the route takes the files under a name.
 */
export function shapeOfBody(
  declaration: Declaration & { kind: 'body' },
  isTaken: (name: string) => boolean,
  tools: DtoTools,
): DtoShape {
  const { type: given, schema, files } = readOptions(declaration.options, BODY_OPTIONS);
  if (schema && given) throw new Error('pass type or schema, not both');
  if (schema)
    return withSchemaFiles(withNamedFiles(shapeOfSchema(schema, new Map(), tools), files), isTaken);
  const type = given ?? declaration.emittedType;
  if (!isDtoClass(type)) {
    throw new Error(
      'the parameter must be typed as a class, not an interface; or pass { type } or { schema }',
    );
  }
  const shape = withSchemaFiles(withNamedFiles(shapeOf(type, tools), files), isTaken);
  return leaveSchemaToPipes(declaration, shape);
}

function withNamedFiles(shape: DtoShape, files: object | undefined): DtoShape {
  if (!files) return shape;
  if (!shape.schema) throw new Error('files goes with a schema; in a class, use @FileField()');
  const named = markDemandedFiles(
    shapeOfSchema(shape.schema, fileFieldsByName(files), shape.tools),
  );
  return { ...shape, properties: new Map([...shape.properties, ...named]) };
}

/**
 * Returns the shape for a `@Body()` whose schema has files, or `undefined` if the route has no such
 * parameter. The shape checks only the files, since Nest's pipes run the schema.
 */
export function shapeOfNestBody(
  parameters: readonly BodyParameter[],
  isTaken: (name: string) => boolean,
  tools: DtoTools,
): DtoShape | undefined {
  return parameters
    .flatMap(({ name, schema }) => (name === undefined && schema ? withoutChecks(schema) : []))
    .map((schema) => withSchemaFiles(shapeOfSchema(schema, new Map(), tools), isTaken))
    .find(({ inSchema }) => inSchema);
}

/** Returns the shape of the class that a `@RequestPart()` binds, or `undefined` if it has none. */
export function shapeOfPart(
  options: RequestPartOptions,
  emittedType: unknown,
  tools: DtoTools,
): DtoShape | undefined {
  const { type } = targetOf(options, emittedType);
  return isDtoClass(type) && !options.schema ? shapeOf(type, tools) : undefined;
}

/** Whether a part's schema has a default, which makes the part optional. */
export function isOptionalPart({ required, schema }: RequestPartOptions = {}): boolean {
  return required === undefined && schema !== undefined && hasDefault(schema);
}

export function planParameters(
  declarations: readonly Declaration[],
  dto: DtoShape | undefined,
  validation: ParameterPlan['validation'],
  tools: DtoTools,
): Map<Declaration, ParameterPlan> {
  const shapeFor = (declaration: Declaration): DtoShape | undefined => {
    if (declaration.kind !== 'part') return declaration.kind === 'body' ? dto : undefined;
    try {
      const shape = shapeOfPart(declaration.options ?? {}, declaration.emittedType, tools);
      return shape && leaveSchemaToPipes(declaration, shape);
    } catch {
      // An invalid class does not fail here: `aboutRequestPart` reports it as a start-up warning,
      // so that an app without `strict` still starts.
      return undefined;
    }
  };
  return new Map(declarations.map((each) => [each, { shape: shapeFor(each), validation }]));
}

/**
 * Reads the `files` option of `@MultipartBody()`. A name takes a list if it ends in `[]`, or has
 * `minCount` or `maxCount`.
 */
function fileFieldsByName(files: object): Map<string, FileFieldDeclaration> {
  const entries: [unknown, unknown][] = Array.isArray(files)
    ? files.map((name) => [name, undefined])
    : Object.entries(files);
  return new Map(
    entries.map(([given, options]) => {
      const name = readText(given, 'each of files').replace(/\[\]$/, '');
      if (/[.[\]]/.test(name)) throw new Error(`files takes plain names, but has '${name}'`);
      const isCounted = isRecord(options) && (options.minCount ?? options.maxCount) !== undefined;
      return [name, { isList: name !== given || isCounted, options }];
    }),
  );
}
