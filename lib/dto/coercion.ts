import { describeError } from '../exceptions/client-text.js';
import type { PartIssue } from '../exceptions/part.exceptions.js';
import { isRecord } from '../options/option-readers.js';
import { parseJson, tryParseJson } from '../pipes/json.js';
import { isScalarType, parseScalar } from '../pipes/scalars.js';
import { holdsFiles, type DtoProperty, type DtoShape } from './dto-shape.js';

/**
 * Gives plain data the types its DTO declares, and notes what cannot have them. `isText` says
 * that values came as text, as in a form; in JSON, a string is a string.
 */
export class Coercion {
  readonly issues: PartIssue[] = [];
  hasRefusedObject = false;

  /** class-transformer takes time in the square of an object's keys. */
  constructor(private readonly maxKeys: number) {}

  object(value: unknown, shape: DtoShape, path: string, isText: boolean): unknown {
    if (!isRecord(value)) return this.refuse(path, 'must be an object');
    const result: Record<string, unknown> = {};
    for (const [name, item] of this.entries(value, path)) {
      const property = shape.properties.get(name);
      const itemPath = joinPath(path, name);
      const issuesBefore = this.issues.length;
      const coerced = property
        ? this.property(item, property, itemPath, isText)
        : this.untyped(item, itemPath);
      if (property?.shape && this.issues.length > issuesBefore) {
        this.hasRefusedObject ||= [coerced].flat().includes(undefined);
      }
      // Left out, so that the property's default holds.
      if (coerced !== undefined) result[name] = coerced;
    }
    return result;
  }

  private property(value: unknown, property: DtoProperty, path: string, isText: boolean): unknown {
    if (value === null || value === undefined) return value;
    // JSON could otherwise pass off an object of its own as an uploaded file.
    if (property.file) return this.refuse(path, 'must be sent as a file');
    if (property.isTransformed && !(property.shape && holdsFiles(property.shape))) {
      return this.untyped(value, path);
    }
    if (!property.isList) return this.item(value, property, path, isText);
    if (!isText && !Array.isArray(value)) return this.refuse(path, 'must be a list');
    if (value === '') return undefined;

    const json = isText && typeof value === 'string' ? tryParseJson(value) : undefined;
    const isJson = Array.isArray(json);
    const list: unknown[] = isJson ? json : Array.isArray(value) ? value : [value];
    const items = list.map((item, index) =>
      this.item(item, property, joinPath(path, index), isText && !isJson),
    );
    // Files are placed by index, so a list of DTOs keeps its positions.
    return property.shape ? items : items.filter((item) => item !== undefined);
  }

  private item(value: unknown, property: DtoProperty, path: string, isText: boolean): unknown {
    const { shape, type } = property;
    try {
      if (isText && typeof value === 'string' && (shape || property.isObject)) {
        if (value.trim() === '' && !property.isList) return undefined;
        return this.item(parseJson(value), property, path, false);
      }
      if (shape)
        return value === null && !property.isList ? null : this.object(value, shape, path, isText);
      if (!isScalarType(type)) return this.untyped(value, path);
      if (typeof value === 'string' && (isText || type === Date)) return parseScalar(value, type);
    } catch (error) {
      return this.refuse(path, describeError(error));
    }
    const isNested = Array.isArray(value) || (isRecord(value) && !(value instanceof Date));
    return isNested ? this.refuse(path, 'must be a single value') : value;
  }

  private untyped(value: unknown, path: string): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value))
      return value.map((item, at) => this.untyped(item, joinPath(path, at)));
    if (!isPlain(value)) return value;
    return Object.fromEntries(
      this.entries(value, path).map(([key, item]) => [
        key,
        this.untyped(item, joinPath(path, key)),
      ]),
    );
  }

  private entries(object: object, path: string): [string, unknown][] {
    const entries = Object.entries(object);
    if (entries.length > this.maxKeys) {
      this.refuse(path, `has more than ${this.maxKeys} keys`);
      return [];
    }
    // class-transformer and class-validator take an object's class from `constructor`.
    return entries.filter(([key]) => {
      const isReserved = key === 'constructor' || key === '__proto__';
      if (isReserved) this.refuse(joinPath(path, key), 'is a reserved key');
      return !isReserved;
    });
  }

  private refuse(path: string, message: string): undefined {
    this.issues.push({ path, message });
  }
}

export function joinPath(path: string, key: PropertyKey): string {
  return path === '' ? String(key) : `${path}.${String(key)}`;
}

function isPlain(value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null;
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
