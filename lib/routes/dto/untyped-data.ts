import type { PartIssue } from '../../common/exceptions/part.exceptions.js';
import { isPlainObject } from '../../common/utils/type-guards.js';
import { FieldNode } from '../../files/form/field-node.js';

const MIN_KEY_LIMIT = 1000;

/** Copies data that has no declared type, and records an issue for each unsafe key or object. */
export class UntypedData {
  readonly issues: PartIssue[] = [];
  /**
   * The most keys that one object may have. class-transformer's time is quadratic in their number.
   */
  private readonly maxKeys: number;

  constructor(readonly maxIndex: number) {
    this.maxKeys = Math.max(maxIndex, MIN_KEY_LIMIT);
  }

  /**
   * Returns a deep copy of a value or field tree as plain data. `numbers` says whether numbers in
   * brackets are list indexes or object keys. Numbers that count up from 0 are always indexes.
   */
  copy(value: unknown, path: string, numbers: 'indexes' | 'keys' = 'indexes'): unknown {
    if (value instanceof FieldNode) {
      if (value.json !== undefined) return this.copy(value.json, path);
      if (value.text !== undefined) return value.text;
      const isList = value.isList && (numbers === 'indexes' || value.isDenseList || value.appended);
      if (isList) return this.copy(value.items(this.maxIndex), path, numbers);
    } else if (Array.isArray(value)) {
      return value.map((item, at) => this.copy(item, joinPath(path, at), numbers));
    } else if (!isPlainObject(value)) {
      return value;
    }
    return this.record(value, path, (item, itemPath) => this.copy(item, itemPath, numbers));
  }

  record(value: object, path: string, convert: (item: unknown, path: string) => unknown): object {
    return Object.fromEntries(
      this.entries(value, path).map(([key, item]) => [key, convert(item, joinPath(path, key))]),
    );
  }

  entries(object: object, path: string): [string, unknown][] {
    const entries: [string, unknown][] =
      object instanceof FieldNode
        ? [...(object.children ?? [])].map(([key, child]) => [`${key}`, child])
        : Object.entries(object);
    if (entries.length > this.maxKeys) {
      this.refuse(path, `has more than ${this.maxKeys} keys`);
      return [];
    }
    // Refuse keys that could change an object's class: class-transformer and class-validator take
    // the class from `constructor`.
    return entries.filter(([key]) => {
      const isReserved = key === 'constructor' || key === '__proto__';
      if (isReserved) this.refuse(joinPath(path, key), 'is a reserved key');
      return !isReserved;
    });
  }

  refuse(path: string, message: string): undefined {
    this.issues.push({ path, message });
  }
}

export function joinPath(path: string, key: PropertyKey): string {
  return path === '' ? String(key) : `${path}.${String(key)}`;
}
