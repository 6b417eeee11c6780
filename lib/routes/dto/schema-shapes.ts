import { fileRule, type PartRule } from '../../common/options/part-rule.js';
import { essenceOf } from '../../common/text/media-type.js';
import { isRecord } from '../../common/utils/type-guards.js';
import type { DtoProperty, DtoShape, PropertyInSchema } from './dto-shape.js';
import type { DtoTools } from './dto-tools.js';
import {
  alternativesOf,
  branchesFor,
  isFile,
  itemsOf,
  takesFiles,
  typesOf,
  valuesOf,
  type JsonSchema,
} from './json-schema.js';
import { propertyTypeOf } from './property-type.js';

/** The branches of a union. A schema that is no union has one. */
type Branches = readonly JsonSchema[];

/** A property of which nothing is declared. */
const BARE_PROPERTY = {
  ...propertyTypeOf({ byType: undefined, emitted: undefined, defaultValue: undefined }, []),
  file: undefined,
  shape: undefined,
  subtypes: undefined,
  typeFor: undefined,
  validators: [],
  isOptional: false,
  hasDefault: false,
  isTransformed: false,
};

/**
 * Describes the files in a JSON Schema as DTO shapes, so that they are read, counted and documented
 * as a DTO's files are. A union's shape takes whatever one of its branches takes.
 */
export class SchemaShapes {
  private readonly ids = new Map<JsonSchema, number>();
  private readonly shapes = new Map<string, DtoShape>();

  constructor(private readonly tools: DtoTools) {}

  ofObject(branches: Branches): DtoShape {
    const key = branches.map((branch) => this.idOf(branch)).join();
    const known = this.shapes.get(key);
    if (known) return known;
    const all = [...new Set(branches.flatMap(({ properties = {} }) => Object.keys(properties)))];
    const optional = all.filter((name) => !branches.every((each) => each.required?.includes(name)));
    const properties = new Map<string, DtoProperty>();
    const shape: DtoShape = {
      type: Object,
      properties,
      aliases: new Map(),
      tools: this.tools,
      inSchema: {
        fields: { all, optional },
        isUnion: branches.length > 1,
        narrow: (sentAs) => this.ofObject(branchesFor(branches, sentAs)),
      },
    };
    // Cache the shape before filling it, since a schema may contain itself.
    this.shapes.set(key, shape);
    for (const name of all) {
      const schemas = branches.flatMap(({ properties = {} }) =>
        Object.hasOwn(properties, name) ? properties[name]! : [],
      );
      const property = this.ofProperty(name, schemas, !optional.includes(name));
      if (property) properties.set(name, property);
    }
    return shape;
  }

  private ofProperty(name: string, schemas: Branches, isListed: boolean): DtoProperty | undefined {
    const values = schemas.flatMap(valuesOf);
    const isNullable = schemas
      .flatMap(alternativesOf)
      .some(({ type }) => [type].flat().includes('null'));
    const isRequired = isListed && !isNullable;
    const inSchema: PropertyInSchema = {
      isNullIfAbsent: isListed && isNullable,
      description: values[0]?.description,
    };
    const named = { ...BARE_PROPERTY, key: name, name };
    if (values.some(takesFiles)) {
      const mayBeValue = !values.flatMap(selfOrItems).every(isFile);
      const file = ruleFor(name, values.filter(takesFiles), isRequired && !mayBeValue);
      return { ...named, file, isList: file.isList, inSchema: { ...inSchema, mayBeValue } };
    }
    const { objects, isList, isMap } = nestingOf(values);
    if (!leadsToFiles(objects)) return undefined;
    const shape = this.ofObject(objects);
    return { ...named, shape, isList, isMap, isOptional: !isRequired, inSchema };
  }

  private idOf(schema: JsonSchema): number {
    if (!this.ids.has(schema)) this.ids.set(schema, this.ids.size);
    return this.ids.get(schema)!;
  }
}

/** Whether one of these objects has a file at any depth. */
export function leadsToFiles(objects: Branches): boolean {
  const reached = new Set(objects);
  for (const { properties = {} } of reached) {
    for (const values of Object.values(properties).map(valuesOf)) {
      if (values.some(takesFiles)) return true;
      for (const inner of nestingOf(values).objects) reached.add(inner);
    }
  }
  return false;
}

/**
 * Returns the objects that a property holds: directly, in a list or in a map. Returns none if the
 * property may hold anything else too, since a part's name could then mean either.
 */
function nestingOf(values: Branches): { objects: Branches; isList: boolean; isMap: boolean } {
  const isList = values.every((each) => typesOf(each).includes('array'));
  const isMap = values.every((each) => !each.properties && isRecord(each.additionalProperties));
  let objects = values;
  if (isList) objects = values.flatMap(itemsOf);
  if (isMap) objects = values.flatMap((each) => valuesOf(each.additionalProperties as JsonSchema));
  return { objects: objects.every(({ properties }) => properties) ? objects : [], isList, isMap };
}

function selfOrItems(schema: JsonSchema): Branches {
  return schema.items ? itemsOf(schema) : [schema];
}

/** Returns a rule that lets in what any of the branches takes. Each is a file, or a list of them. */
function ruleFor(name: string, branches: Branches, required: boolean): PartRule {
  const files = branches.flatMap(selfOrItems).filter(isFile);
  const types = files.flatMap(({ contentMediaType: type }) => (type ? essenceOf(type) : []));
  const isList = !branches.every(isFile);
  const counts = isList ? countsOf(branches) : {};
  return fileRule(
    name,
    { isList },
    {
      ...counts,
      required: required && counts.maxCount !== 0,
      maxSize: largest(files.map(({ maxLength }) => maxLength)),
      allowEmpty: files.some(({ minLength }) => !minLength),
      accept: types.length === files.length ? [...new Set(types)] : undefined,
      storage: false,
    },
  );
}

function countsOf(branches: Branches): { minCount?: number; maxCount?: number | undefined } {
  // In a list of files and other values, both count toward `minItems`, so the schema checks it.
  const areAllFiles = branches.flatMap(selfOrItems).every(isFile);
  return {
    minCount: areAllFiles ? Math.min(...branches.map(({ minItems = 0 }) => minItems)) : 0,
    maxCount: largest(branches.map((each) => (isFile(each) ? 1 : each.maxItems))),
  };
}

/** Returns the largest of the limits, or `undefined` if one of them is absent. */
function largest(limits: readonly (number | undefined)[]): number | undefined {
  return limits.includes(undefined) ? undefined : Math.floor(Math.max(...(limits as number[])));
}
