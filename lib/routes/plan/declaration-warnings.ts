import type { RequestPartOptions } from '../../common/interfaces/part-options.interface.js';
import { isStoredType, normalizeEmittedType } from '../../common/options/part-target.js';
import { describeError } from '../../common/utils/client-text.js';
import { unmatchableEntries } from '../../files/accept/unmatchable-entries.js';
import { isFileInterceptor } from '../../host/nest/injection-metadata.js';
import { isCondition } from '../dto/conditions.js';
import {
  holdsFiles,
  propertiesWithin,
  shapesWithin,
  type DtoProperty,
  type DtoShape,
} from '../dto/dto-shape.js';
import type { DtoTools } from '../dto/dto-tools.js';
import { mappedTypeWarnings } from '../dto/mapped-type-warnings.js';
import { declaresFiles } from '../dto/read-shape.js';
import { conflictWithLimits } from './compile-declarations.js';
import { describeDeclaration, type Declaration, type ParameterPlan } from './declaration.js';
import { shapeOfPart } from './parameter-shapes.js';
import type { Route } from './route.js';
import { hasSchemaPipe } from './schema-pipes.js';
import { listOf, type StartupWarning } from './startup-warnings.js';

/** Yields the start-up warnings about a route's declarations, limits and `accept` lists. */
export async function* warningsAbout(
  route: Route,
  globalInterceptors: readonly object[],
): AsyncIterable<StartupWarning> {
  for (const [declaration, parameter] of route.parameters) {
    const messages = [...aboutParameter(declaration, parameter, route.tools)];
    yield* messages.map((message) => ({
      message: `${describeDeclaration(declaration)}: ${message}`,
    }));
    if (declaration.loneTransform) yield aboutLoneTransform(declaration);
    if (parameter.shape)
      yield* warningsAboutProperties(parameter.shape, declaration.kind === 'body');
  }
  const messages = [...aboutNestParameters(route, globalInterceptors), ...aboutLimits(route)];
  yield* messages.map((message) => ({ message }));
  yield* aboutSchemaLimits(route);
  yield* aboutAccept(route);
}

function* aboutParameter(
  declaration: Declaration,
  { shape, validation }: ParameterPlan,
  tools: DtoTools,
): Iterable<string> {
  const { kind, emittedType, pipes } = declaration;
  // The parameter's type is checked only if it has no pipes, since a pipe may return any type.
  if ((kind === 'file' || kind === 'files') && pipes.length === 0) {
    yield* aboutListType(kind === 'files', emittedType, '@MultipartFile');
  }
  if (kind === 'part') yield* aboutRequestPart(declaration, tools);
  if (!shape) return;
  const { name } = shape.type;
  const properties = propertiesWithin(shape);
  const hasRule =
    shape.schema ??
    shape.schemaOfPipe ??
    properties.some(({ validators, file }) => file ?? validators[0]);
  if (!hasRule && validation && !hasSchemaPipe(declaration)) {
    yield `${name} has no rule at all, so any data passes. Give it class-validator decorators, or write @Multipart({ validation: false }).`;
  }
  if (kind === 'part' && holdsFiles(shape)) yield filesOutsideBody(name);
  for (const { key, file, emitted, hasDefault } of kind === 'body' ? properties : []) {
    if (!file || hasDefault) continue;
    for (const message of aboutListType(file.isList, emitted, '@FileField'))
      yield `${key}: ${message}`;
  }
}

function aboutLoneTransform(declaration: Declaration): StartupWarning {
  const taken = declaration.loneTransform === 'pipe' ? 'a pipe' : 'the option transform';
  const message =
    `${describeDeclaration(declaration)}: { transform } alone was taken for ${taken}. ` +
    'For the option, add another beside it, such as required: true. For a pipe, put {} before it.';
  return { message, staysWarningUnderStrict: true };
}

function* aboutListType(
  isList: boolean,
  emitted: unknown,
  single: '@MultipartFile' | '@FileField',
): Iterable<string> {
  const plural = single === '@FileField' ? '@FilesField' : '@MultipartFiles';
  if (emitted === undefined || isList === (emitted === Array)) return;
  yield isList
    ? `it gives a list, but is not typed as one. Write MultipartFile[], or ${single}() for one file.`
    : `it gives one file, but is typed as a list. Write ${plural}().`;
}

function* aboutRequestPart(
  { options = {}, emittedType }: Declaration & { kind: 'part' },
  tools: DtoTools,
): Iterable<string> {
  const { type, schema } = options as RequestPartOptions;
  if (isStoredType(emittedType)) return;
  const emitted = normalizeEmittedType(emittedType);
  if (!type && !schema && emitted === Array) {
    yield 'the type of its items is erased, so nothing checks them. Write { type: [YourDto] }, { type: [String] } or { schema }.';
  } else if (!type && !schema && (emitted === Object || emitted === Function)) {
    yield 'its type is erased (an interface, a union, or a class from `import type`), so nothing checks it. Write { type: YourDto }, { type: MultipartFile }, { schema }, or { type: Object } for any JSON.';
  }
  try {
    shapeOfPart(options as RequestPartOptions, emittedType, tools);
  } catch (error) {
    yield describeError(error);
  }
}

function* aboutNestParameters(
  route: Route,
  globalInterceptors: readonly object[],
): Iterable<string> {
  for (const { type } of route.bodyParameters) {
    if (declaresFiles(type, route.tools))
      yield `@Body(): ${filesOutsideBody((type as DtoShape['type']).name)}`;
  }
  const hasBodyReader =
    [route.ofController, route.ofMethod].some(
      ({ interceptors, isSkipped }) => isSkipped || interceptors[0],
    ) || globalInterceptors.some((interceptor) => isFileInterceptor(interceptor.constructor));
  if (route.hasUploadedFileParameter && !hasBodyReader) {
    yield '@UploadedFile() has no interceptor, so it gets no file. Write @MultipartFile(), or @SkipMultipart() if a middleware reads the body.';
  }
}

function filesOutsideBody(name: string): string {
  return `${name} has file fields, which only @MultipartBody() fills. Write @MultipartBody({ json: true }), or leave them out with OmitType().`;
}

function* aboutLimits({ settings, declarations }: Route): Iterable<string> {
  const { maxFileSize, maxRequestSize } = settings.limits;
  if (declarations.length > 0 && settings.isFileSizeAboveRequestSize) {
    yield `limits.maxFileSize (${maxFileSize}) is above limits.maxRequestSize (${maxRequestSize}), so no file can reach it. Raise limits.maxRequestSize too.`;
  }
}

function* aboutSchemaLimits({ parts, settings }: Route): Iterable<StartupWarning> {
  for (const rule of parts.schemaRules) {
    const conflict = conflictWithLimits(rule, settings.limits);
    if (conflict) yield { message: `in the schema, ${conflict}.`, staysWarningUnderStrict: true };
  }
}

async function* aboutAccept({ parts }: Route): AsyncIterable<StartupWarning> {
  for (const { accept, name = '*' } of parts.allRules) {
    for (const { entry, fix } of accept ? await unmatchableEntries(accept) : []) {
      yield { message: `no file can meet '${entry}' in the accept of '${name}'. Write ${fix}.` };
    }
  }
}

/**
 * Returns the start-up warnings about a DTO's properties. `isBody` is true for the DTO of a
 * `@MultipartBody()`, which is filled from a form's fields and files.
 */
function warningsAboutProperties(shape: DtoShape, isBody: boolean): StartupWarning[] {
  const messages = [...aboutNesting(shape), ...(isBody ? aboutForm(shape) : [])];
  return messages.map((message) => ({ message, staysWarningUnderStrict: true }));
}

function* aboutNesting(shape: DtoShape): Iterable<string> {
  const keys = keysOf(shape, isNestedWithoutClass);
  if (!keys) return;
  yield `${shape.type.name}: nothing tells the class of ${keys}, so @ValidateNested() checks nothing. Add @Type(() => YourDto).`;
}

function* aboutForm(shape: DtoShape): Iterable<string> {
  for (const { type, tools } of shapesWithin(shape)) yield* mappedTypeWarnings(type, tools);
  const keys = !shape.schema && keysOf(shape, isUntyped);
  if (!keys) return;
  yield `${shape.type.name}: nothing tells the type of ${keys}, so 'false' or '2' would stay text. Add a validator such as @IsBoolean(), @IsString() or @IsObject().`;
}

function keysOf(shape: DtoShape, predicate: (property: DtoProperty) => boolean): string {
  return listOf(
    propertiesWithin(shape)
      .filter(predicate)
      .map(({ key }) => key),
  );
}

/**
 * Whether a property has `@ValidateNested()` but no known class. The value then stays a plain
 * object, on which class-validator finds no rule, so any data passes.
 */
function isNestedWithoutClass(property: DtoProperty): boolean {
  return (
    property.validators.some(({ type }) => type === 'nestedValidation') &&
    !(property.file ?? property.shape ?? property.subtypes ?? property.typeFor) &&
    !property.isTransformed
  );
}

function isUntyped(property: DtoProperty): boolean {
  return (
    property.emitted === Object &&
    property.type === Object &&
    !(property.file ?? property.subtypes ?? property.typeFor) &&
    !(property.hasDefault || property.isTransformed) &&
    property.validators.every(isCondition)
  );
}
