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
import { joinPath, UntypedData } from './untyped-data.js';

/** In JSON too, these come as strings. */
const HAS_NO_JSON_FORM: unknown[] = [Date, BigInt];

/** For `isText`, once text has been parsed as JSON. */
const NOT_TEXT = false;

/**
 * Gives a form's fields, or plain data, the types its DTO declares, and notes what cannot have
 * them. `isText` says that values came as text, as in a form; in JSON, a string is a string.
 */
export class Coercion {
  /** The class that each object of the result is meant for. */
  readonly shapes = new Map<object, DtoShape>();
  /** For each list of DTOs that was sent as fields, the fields of its items. */
  readonly itemNodes = new Map<object, readonly FieldNode[]>();
  hasRefusedObject = false;

  constructor(
    private readonly data: UntypedData,
    /** Sees each object that was sent as fields. */
    private readonly onFields?: (node: FieldNode, shape: DtoShape) => void,
  ) {}

  object(value: unknown, shape: DtoShape, path: string, isText: boolean): object | undefined {
    if (!isRecord(value) || (value instanceof FieldNode && value.isList && value.name !== '')) {
      this.hasRefusedObject = true;
      return this.data.refuse(path, 'must be an object');
    }
    if (value instanceof FieldNode) {
      value.assertNotMixed();
      this.onFields?.(value, shape);
    }
    const result: Record<string, unknown> = {};
    const dependent: [string, unknown, DtoProperty][] = [];
    const set = (name: string, coerced: unknown): void => {
      // Left out, so that the property's default holds.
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
        set(name, this.data.copy(item, itemPath));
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
    return result;
  }

  private property(sent: unknown, property: DtoProperty, path: string, isText: boolean): unknown {
    const value = textOrBranch(sent);
    if (value === null || value === undefined) return value;
    const inner = shapesOfProperty(property);
    if (holdsOnlyFiles(value) && inner.length === 0) return undefined;
    if (property.file) {
      // Text or JSON could otherwise pass off an object of its own as an uploaded file.
      return isText && value === '' ? undefined : this.data.refuse(path, 'must be sent as a file');
    }
    if (property.isTransformed && !inner.some(holdsFiles))
      return this.untyped(value, property, path);
    if (property.isMap) return this.map(value, property, path, isText);
    const isSingle = !property.isList || (property.mayBeSingle && !isText && !Array.isArray(value));
    return isSingle
      ? this.item(value, property, path, isText)
      : this.list(value, property, path, isText);
  }

  private list(value: unknown, property: DtoProperty, path: string, isText: boolean): unknown {
    if (!isText && !Array.isArray(value)) return this.data.refuse(path, 'must be a list');
    const list = this.attempt(path, property, () => this.itemsOf(value, property, isText));
    if (!list) return undefined;
    const inner = shapesOfProperty(property);
    const items = list.items.map((sent, index) => {
      const item = textOrBranch(sent);
      const isList = Array.isArray(item) || (item instanceof FieldNode && item.isList);
      // A list inside a list would slip past the check for required files.
      return isList && !inner.some(holdsFiles)
        ? this.list(item, property, joinPath(path, index), list.isText)
        : this.item(item, property, joinPath(path, index), list.isText);
    });
    if (inner.length === 0) return items.filter((item) => item !== undefined);
    // Files are placed by index, so a list of DTOs keeps its positions.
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
      // A blank item of a list is no absent one.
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

  /** An emitted `Object` may be a `Record`, whose keys may be numbers. */
  private untyped(value: unknown, { emitted, isList }: DtoProperty, path: string): unknown {
    return this.data.copy(value, path, isList || emitted === undefined ? 'indexes' : 'keys');
  }

  /** For a `@Type()` callback, which may look into the very property that it types. */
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

function readListOf(type: unknown, text: string): ReturnType<typeof readList> {
  if (type === BigInt) return readListOfText(text);
  const list = readList(text);
  if (type === String && list && !list.isText) replaceNumbers(text, assertNumberRoundTrips);
  return list;
}

/** `@Type(() => String)` would make '1.1' of 1.10. */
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
