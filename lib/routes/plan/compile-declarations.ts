import type { RequestPartOptions } from '../../common/interfaces/part-options.interface.js';
import type { Limits } from '../../common/options/limits.js';
import {
  optionCheck,
  readOptions,
  readText,
  within,
  type Reader,
} from '../../common/options/option-readers.js';
import {
  FILE_LIST,
  fileRule,
  ONE_FILE,
  requestPartRule,
  streamedFieldRule,
  streamedFileRule,
  type PartRule,
} from '../../common/options/part-rule.js';
import { isStoredType } from '../../common/options/part-target.js';
import { storageNamed, type Settings } from '../../common/options/settings.js';
import { isRecord } from '../../common/utils/type-guards.js';
import type { DtoShape } from '../dto/dto-shape.js';
import type { DtoTools } from '../dto/dto-tools.js';
import { describeDeclaration, type Declaration } from './declaration.js';
import { DeclaredParts } from './declared-parts.js';
import { isOptionalPart, shapeOfBody, shapeOfNestBody } from './parameter-shapes.js';
import type { RouteMetadata } from './route-metadata.js';

/**
 * Turns a route's declarations into part rules. Throws if a declaration is invalid, or conflicts
 * with another declaration or with the route's settings.
 */
export function compileDeclarations(
  { declarations, hasBodyParameter, bodyParameters, isReadByNest }: RouteMetadata,
  { limits, converters, storage, storages, staging, enabled }: Settings,
  tools: DtoTools,
): DeclaredParts {
  const count = (kind: Declaration['kind']): number =>
    declarations.filter((declaration) => declaration.kind === kind).length;
  if (count('stream') > 0 && (declarations.length > 1 || hasBodyParameter)) {
    throw new Error('@MultipartStream() cannot stand beside a parameter that needs the whole body');
  }
  if (count('body') > 1) throw new Error('a route takes one @MultipartBody()');

  const rules = declarations.flatMap((declaration) =>
    within(describeDeclaration(declaration), () => rulesOf(declaration)),
  );
  const isTaken = (name: string): boolean =>
    count('form') > 0 || rules.some((rule) => rule.name === undefined || rule.name === name);
  const body = declarations.find((declaration) => declaration.kind === 'body');
  let dto: DtoShape | undefined;
  if (body) dto = within(describeDeclaration(body), () => shapeOfBody(body, isTaken, tools));
  else if (enabled && !isReadByNest)
    dto = within('@Body()', () => shapeOfNestBody(bodyParameters, isTaken, tools));

  const isOpen = count('form') > 0 || (declarations.length === 0 && !hasBodyParameter);
  const isStream = count('stream') > 0;
  const parts = new DeclaredParts(
    rules,
    dto,
    isOpen || (isStream && !rules.some((rule) => rule.kind === 'file')),
    isOpen || isStream || hasBodyParameter || dto !== undefined,
    converters.length > 0,
  );
  assertRawFileSuffices(parts, hasBodyParameter);
  for (const rule of parts.allRules) {
    if (rule.staged && !staging)
      throw new Error(`'${rule.name}' is staged, but the module has no staging option`);
    // A schema may be shared with code that has other limits, so its own are only warned of.
    const conflict = !parts.schemaRules.includes(rule) && conflictWithLimits(rule, limits);
    if (conflict) throw new Error(conflict);
    const need = rule.isStored ? 'is a StoredMultipartFile' : rule.variants && 'has variants';
    if (!storageNamed(rule.storage ?? storage, storages) && need) {
      throw new Error(
        `'${rule.name ?? '*'}' ${need}, but has no storage. Set storage in MultipartModule.forRoot(), in @Multipart() or in its options`,
      );
    }
  }
  return parts;
}

function rulesOf(declaration: Declaration): PartRule[] {
  switch (declaration.kind) {
    case 'file': {
      const name = readText(declaration.name, 'the name');
      const rule = fileRule(name, { ...ONE_FILE, mayBeRaw: true }, declaration.options);
      return [{ ...rule, isStored: isStoredType(declaration.emittedType) }];
    }
    case 'files': {
      const { name, options } = declaration;
      return [fileRule(name === undefined ? name : readText(name, 'the name'), FILE_LIST, options)];
    }
    case 'part': {
      const { name, options, emittedType } = declaration;
      const rule = requestPartRule(readText(name, 'the name'), options, emittedType);
      return [isOptionalPart(options as RequestPartOptions) ? { ...rule, required: false } : rule];
    }
    case 'stream': {
      const readers = { fields: readNames(streamedFieldRule), files: readNames(streamedFileRule) };
      return Object.values(readOptions(declaration.options, readers)).flat();
    }
    default:
      return [];
  }
}

function readNames(toRule: (name: string, options: unknown) => PartRule): Reader<PartRule[]> {
  const readRecord = optionCheck<object>('a list of names, or options by name', isRecord);
  return (value, key) =>
    Array.isArray(value)
      ? value.map((name) => toRule(readText(name, `each of ${key}`), undefined))
      : Object.entries(readRecord(value, key)).map(([name, options]) =>
          within(`${key}.${name}`, () => toRule(name, options)),
        );
}

/**
 * Throws if a route with a `raw` file also needs other data. A raw body holds one file and nothing
 * else, so such a request could never supply that data.
 */
function assertRawFileSuffices(
  { rawFile, rules, dto }: DeclaredParts,
  hasBodyParameter: boolean,
): void {
  if (!rawFile) return;
  const rawName = rawFile.name;
  const refuse = (what: string): Error =>
    new Error(`'${rawName}' is raw, so a request may hold nothing else, but the route has ${what}`);
  if (hasBodyParameter) throw refuse('a @Body()');
  if (dto) throw refuse('a @MultipartBody()');
  for (const { name = '*', raw, required } of rules) {
    if (name === rawName) continue;
    if (raw) throw new Error(`'${rawName}' and '${name}' are both raw, but a body is one file`);
    if (required) throw refuse(`the required part '${name}'`);
  }
}

/** Says why a rule's own limits cannot be reached under the route's, if they cannot. */
export function conflictWithLimits(
  { name = '*', maxSize = 0, minCount, staged }: PartRule,
  { maxRequestSize, maxFiles }: Limits,
): string | undefined {
  if (!staged && maxSize !== Infinity && maxSize > maxRequestSize)
    return `the maxSize of '${name}' (${maxSize}) is above limits.maxRequestSize (${maxRequestSize})`;
  if (minCount > maxFiles)
    return `the minCount of '${name}' (${minCount}) is above limits.maxFiles (${maxFiles})`;
  return undefined;
}
