import { BadValueError } from '../../common/utils/bad-value.error.js';
import { describeError, quote } from '../../common/utils/client-text.js';
import { looksLikeJson, parseJson, peekAtJson } from '../../common/utils/json.js';
import { replaceNumbers } from '../../common/utils/numbers.js';
import { isScalarType, parseItem, parseScalar } from '../../common/utils/scalars.js';
import { isRecord } from '../../common/utils/type-guards.js';
import { FieldNode } from '../../files/form/field-node.js';
import {
  isTickedCheckbox,
  readJson,
  readList,
  readListOfText,
} from '../../files/form/text-rules.js';
import {
  holdsFiles,
  propertyNamed,
  shapesOfProperty,
  type DtoProperty,
  type DtoShape,
} from './dto-shape.js';
import { noteAsJson } from './fit-to-schema.js';
import { joinPath, UntypedData } from './untyped-data.js';

/** The types that JSON cannot express, which are parsed from strings even in a JSON body. */
const HAS_NO_JSON_FORM: unknown[] = [Date, BigInt];

/** The value to pass as `isText` once text has been parsed as JSON. */
const NOT_TEXT = false;

/**
 * Converts a form's fields, or plain data, to the types that a DTO declares, and records an issue
 * for each value that cannot be converted. `isText` says that the values arrived as text, as in a
 * form. Without it, as in JSON, a string stays a string.
 */
export class Coercion {
  /** Maps each object in the result to the shape of the class that it will become. */
  readonly shapes = new Map<object, DtoShape>();
  /** Maps each list of DTOs that was sent as form fields to the field nodes of its items. */
  readonly itemNodes = new Map<object, readonly FieldNode[]>();
  /** Whether the data for a DTO was refused, which leaves its files without an owner object. */
  hasRefusedObject = false;

  constructor(
    private readonly data: UntypedData,
    /** Called for each DTO object that was sent as form fields, not as JSON. */
    private readonly onFields?: (node: FieldNode, shape: DtoShape) => void,
  ) {}

  object(value: unknown, declared: DtoShape, path: string, isText: boolean): object | undefined {
    if (!isRecord(value) || (value instanceof FieldNode && value.isList && value.name !== '')) {
      this.hasRefusedObject = true;
      return this.data.refuse(path, 'must be an object');
    }
    const shape = narrowed(declared, value);
    if (value instanceof FieldNode) {
      value.assertNotMixed();
      this.onFields?.(value, shape);
    }
    const result: Record<string, unknown> = {};
    const dependent: [string, unknown, DtoProperty][] = [];
    const set = (name: string, coerced: unknown): void => {
      // An undefined value is left out, so that the property's default applies.
      if (coerced === undefined) delete result[name];
      else result[name] = coerced;
    };
    for (const [name, item] of this.data.entries(value, path)) {
      const property = propertyNamed(shape, name);
      const itemPath = joinPath(path, name);
      if (property?.typeFor) {
        dependent.push([name, item, property]);
        result[name] = this.preview(item, isText);
      } else if (property) {
        set(name, this.property(item, property, itemPath, isText));
      } else if (!holdsOnlyFiles(item)) {
        set(name, this.data.copy(item, itemPath, shape.inSchema ? 'keys' : 'indexes'));
      }
    }
    for (const [name, item, property] of dependent) {
      const itemPath = joinPath(path, name);
      const typed = this.attempt(itemPath, property, () => ({
        ...property,
        ...property.typeFor!(result),
      }));
      set(name, typed && this.property(item, typed, itemPath, isText));
    }
    this.shapes.set(result, shape);
    if (shape.inSchema && !isText) noteAsJson(result);
    return result;
  }

  private property(sent: unknown, property: DtoProperty, path: string, isText: boolean): unknown {
    const value = textOrBranch(sent);
    if (value === null || value === undefined) return value;
    const inner = shapesOfProperty(property);
    if (holdsOnlyFiles(value) && inner.length === 0) return undefined;
    if (property.file) return this.underFile(value, property, path, isText);
    if (property.isTransformed && !inner.some(holdsFiles))
      return this.untyped(value, property, path);
    if (property.isMap) return this.map(value, property, path, isText);
    const isSingle = !property.isList || (property.mayBeSingle && !isText && !Array.isArray(value));
    return isSingle
      ? this.item(value, property, path, isText)
      : this.list(value, property, path, isText);
  }

  /** Refuses data under a file property: a client could otherwise forge a file object in JSON. */
  private underFile(
    value: unknown,
    { inSchema }: DtoProperty,
    path: string,
    isText: boolean,
  ): unknown {
    if (isText && value === '') return undefined;
    const isForSchema =
      inSchema && (inSchema.mayBeValue || (Array.isArray(value) && value.length === 0));
    return isForSchema
      ? this.data.copy(value, path, 'keys')
      : this.data.refuse(path, 'must be sent as a file');
  }

  private list(value: unknown, property: DtoProperty, path: string, isText: boolean): unknown {
    if (!isText && !Array.isArray(value)) return this.data.refuse(path, 'must be a list');
    const list = this.attempt(path, property, () => this.itemsOf(value, property, isText));
    if (!list) return undefined;
    const inner = shapesOfProperty(property);
    const items = list.items.map((sent, index) => {
      const item = textOrBranch(sent);
      const isList = Array.isArray(item) || (item instanceof FieldNode && item.isList);
      // Nested lists are not allowed for DTOs with files, as they would bypass the check for
      // required files.
      return isList && !inner.some(holdsFiles)
        ? this.list(item, property, joinPath(path, index), list.isText)
        : this.item(item, property, joinPath(path, index), list.isText);
    });
    if (inner.length === 0) return items.filter((item) => item !== undefined);
    // Files are attached by index, so a list of DTOs keeps its undefined items in position.
    if (value instanceof FieldNode) this.itemNodes.set(items, list.items as FieldNode[]);
    return items;
  }

  private itemsOf(
    value: unknown,
    { type }: DtoProperty,
    isText: boolean,
  ): ReturnType<typeof readList> {
    if (typeof value === 'string') return readListOf(type, value);
    if (value instanceof FieldNode) return { items: value.items(this.data.maxIndex), isText };
    return { items: Array.isArray(value) ? value : [value], isText };
  }

  private map(value: unknown, property: DtoProperty, path: string, isText: boolean): unknown {
    if (isText && typeof value === 'string') {
      const json = this.attempt(path, property, () => readJson(value));
      return json === undefined ? undefined : this.map(json, property, path, NOT_TEXT);
    }
    if (!isRecord(value) || (value instanceof FieldNode && value.appended)) {
      return this.data.refuse(path, 'must be an object');
    }
    return this.data.record(value, path, (item, itemPath) =>
      this.item(textOrBranch(item), property, itemPath, isText),
    );
  }

  private item(value: unknown, property: DtoProperty, path: string, isText: boolean): unknown {
    const { type, isList } = property;
    const isDto = Boolean(property.shape ?? property.subtypes);
    if (isText && typeof value === 'string' && (isDto || property.isObject)) {
      // A blank value counts as absent, but a blank item of a list is an error.
      const json = this.attempt(path, property, () => (isList ? parseJson : readJson)(value));
      return json === undefined ? undefined : this.item(json, property, path, NOT_TEXT);
    }
    if (isDto) return value === null && !isList ? null : this.nested(value, property, path, isText);
    if (typeof value === 'string' && (isText || HAS_NO_JSON_FORM.includes(type))) {
      if (isScalarType(type))
        return this.attempt(path, property, () => (isList ? parseItem : parseScalar)(value, type));
      return property.choices.includes(value)
        ? value
        : (property.choices.find((each) => String(each) === value) ?? value);
    }
    if (property.isObject && value instanceof FieldNode && !value.appended) {
      return this.data.record(value, path, (item, itemPath) =>
        this.data.copy(item, itemPath, 'keys'),
      );
    }
    if (type === Boolean && isText && !isList && isTickedCheckbox(repeatsOf(value))) return true;
    if (!isScalarType(type)) return this.untyped(value, property, path);
    const isNested = Array.isArray(value) || (isRecord(value) && !(value instanceof Date));
    return isNested ? this.data.refuse(path, 'must be a single value') : value;
  }

  private nested(
    value: unknown,
    { shape, subtypes }: DtoProperty,
    path: string,
    isText: boolean,
  ): unknown {
    if (!subtypes || !isRecord(value)) return this.object(value, shape!, path, isText);
    const sent =
      value instanceof FieldNode ? value.children?.get(subtypes.key)?.text : value[subtypes.key];
    const match = [...subtypes.byName].find(
      ([name]) => name === sent || (isText && String(name) === sent),
    );
    if (match) {
      const result = this.object(value, match[1], path, isText);
      return result && Object.assign(result, { [subtypes.key]: match[0] });
    }
    return shape ? this.object(value, shape, path, isText) : this.data.copy(value, path);
  }

  /**
   * Copies a value without converting it. Numbers in brackets may be keys, not list indexes, since
   * a property whose emitted type is `Object` may be a `Record` with numeric keys.
   */
  private untyped(value: unknown, { emitted, isList }: DtoProperty, path: string): unknown {
    return this.data.copy(value, path, isList || emitted === undefined ? 'indexes' : 'keys');
  }

  /**
   * Returns a property's value as plain, unconverted data for a `@Type()` callback, which may
   * inspect the very property whose type it chooses.
   */
  private preview(sent: unknown, isText: boolean): unknown {
    const value = new UntypedData(this.data.maxIndex).copy(sent, '', 'keys');
    const mayBeJson = isText && typeof value === 'string' && looksLikeJson(value);
    return mayBeJson ? (peekAtJson(value) ?? value) : value;
  }

  private attempt<T>(path: string, property: DtoProperty, convert: () => T): T | undefined {
    try {
      return convert();
    } catch (error) {
      if (!(error instanceof BadValueError)) throw error;
      this.hasRefusedObject ||= Boolean(property.shape ?? property.subtypes ?? property.typeFor);
      return this.data.refuse(path, describeError(error));
    }
  }
}

/** Returns the shape for the branches of a schema's union that an object's fields select. */
export function narrowed(shape: DtoShape, value: unknown): DtoShape {
  if (!shape.inSchema || !isRecord(value)) return shape;
  return shape.inSchema.narrow((name) =>
    value instanceof FieldNode ? textOrBranch(value.children?.get(name)) : value[name],
  );
}

function readListOf(type: unknown, text: string): ReturnType<typeof readList> {
  if (type === BigInt) return readListOfText(text);
  const list = readList(text);
  if (type === String && list && !list.isText) replaceNumbers(text, assertNumberRoundTrips);
  return list;
}

/**
 * Throws for a JSON number that would be spelt differently as a string. For example,
 * `@Type(() => String)` would turn 1.10 into '1.1'.
 */
function assertNumberRoundTrips(number: string): string {
  if (`${Number(number)}` === number) return number;
  throw new BadValueError(`its list holds the number ${quote(number)}; send it as a string`);
}

function textOrBranch(value: unknown): unknown {
  return value instanceof FieldNode ? (value.json ?? value.text ?? value) : value;
}

function holdsOnlyFiles(value: unknown): boolean {
  return value instanceof FieldNode && !value.hasText;
}

function repeatsOf(value: unknown): unknown[] {
  if (value instanceof FieldNode)
    return value.children ? [] : (value.appended ?? []).map(textOrBranch);
  return Array.isArray(value) ? value : [];
}
