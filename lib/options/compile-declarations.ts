import { shapeOf, type DtoShape } from '../dto/dto-shape.js';
import type { DtoTools } from '../dto/dto-tools.js';
import type { Declaration } from './declaration.js';
import { DeclaredParts } from './declared-parts.js';
import type { Limits } from './limits.js';
import { isRecord, reader, readOptions, readText, within, type Reader } from './option-readers.js';
import {
  fileRule,
  requestPartRule,
  streamedFieldRule,
  streamedFileRule,
  type PartRule,
} from './part-rule.js';
import { isDtoClass } from './part-target.js';
import type { RouteMetadata } from './route-metadata.js';

const DECORATOR_NAMES = {
  file: 'MultipartFile',
  files: 'MultipartFiles',
  part: 'RequestPart',
  body: 'MultipartBody',
  stream: 'MultipartStream',
  form: 'MultipartForm',
};

/** Turns a route's declarations into rules, and throws for any that cannot hold. */
export function compileDeclarations(
  { declarations, hasBodyParameter }: RouteMetadata,
  limits: Limits,
  tools: DtoTools | undefined,
): DeclaredParts {
  const count = (kind: Declaration['kind']): number =>
    declarations.filter((declaration) => declaration.kind === kind).length;
  if (count('stream') > 0 && (declarations.length > 1 || hasBodyParameter)) {
    throw new Error('@MultipartStream() cannot stand beside a parameter that needs the whole body');
  }
  if (count('body') > 1) throw new Error('a route takes one @MultipartBody()');

  const rules: PartRule[] = [];
  let dto: DtoShape | undefined;
  for (const declaration of declarations) {
    const name = 'name' in declaration && declaration.name ? `'${declaration.name}'` : '';
    within(`@${DECORATOR_NAMES[declaration.kind]}(${name})`, () => {
      if (declaration.kind === 'body') dto = bodyShape(declaration, tools!);
      else rules.push(...rulesOf(declaration));
    });
  }

  const isOpen = count('form') > 0 || (declarations.length === 0 && !hasBodyParameter);
  const isStream = count('stream') > 0;
  const parts = new DeclaredParts(
    rules,
    dto,
    isOpen || (isStream && !rules.some((rule) => rule.kind === 'file')),
    isOpen || isStream || hasBodyParameter || dto !== undefined,
  );
  for (const rule of parts.allRules) assertFitsLimits(rule, limits);
  return parts;
}

function rulesOf(declaration: Declaration): PartRule[] {
  switch (declaration.kind) {
    case 'file':
      return [fileRule(readText(declaration.name, 'the name'), false, declaration.options)];
    case 'files': {
      const { name, options } = declaration;
      return [fileRule(name === undefined ? name : readText(name, 'the name'), true, options)];
    }
    case 'part': {
      const { name, options, emittedType } = declaration;
      return [requestPartRule(readText(name, 'the name'), options, emittedType)];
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
  const readRecord = reader<object>('a list of names, or options by name', isRecord);
  return (value, key) =>
    Array.isArray(value)
      ? value.map((name) => toRule(readText(name, `each of ${key}`), undefined))
      : Object.entries(readRecord(value, key)).map(([name, options]) =>
          within(`${key}.${name}`, () => toRule(name, options)),
        );
}

function bodyShape(
  { options, emittedType }: Extract<Declaration, { kind: 'body' }>,
  tools: DtoTools,
): DtoShape {
  const { type = emittedType } = readOptions(options, { type: (value: unknown) => value });
  if (!isDtoClass(type)) {
    throw new Error('the parameter must be typed as a class, not an interface; or pass { type }');
  }
  return shapeOf(type, tools);
}

function assertFitsLimits({ name = '*', maxSize = 0, minCount }: PartRule, limits: Limits): void {
  if (maxSize !== Infinity && maxSize > limits.maxRequestSize) {
    throw new Error(
      `the maxSize of '${name}' (${maxSize}) is above limits.maxRequestSize (${limits.maxRequestSize})`,
    );
  }
  if (minCount > limits.maxFiles) {
    throw new Error(
      `the minCount of '${name}' (${minCount}) is above limits.maxFiles (${limits.maxFiles})`,
    );
  }
}
