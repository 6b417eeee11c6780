import type { PartTarget } from '../interfaces/converter.interface.js';
import type { PartType, RequestPartOptions } from '../interfaces/part-options.interface.js';
import { isRecord } from '../utils/type-guards.js';

/** Marks the `MultipartFile` decorator, which doubles as the name of a type. */
export const FILE_TYPE = Symbol.for('nestjs-multipart.file-type');

/** Marks the class `StoredMultipartFile`, which also has `FILE_TYPE`. */
export const STORED_TYPE = Symbol.for('nestjs-multipart.stored-type');

export function isStoredType(type: unknown): boolean {
  return typeof type === 'function' && STORED_TYPE in type;
}

/**
 * How a part reaches the handler. A `file` is passed as it is, and a `value` is converted in
 * memory. With `either`, the part that arrives decides: a file is converted only if it is JSON.
 */
export type PartKind = 'file' | 'value' | 'either';

const BUILT_INS = new Set<unknown>([
  ...[Object, Array, String, Number, Boolean, BigInt, Date],
  ...[Buffer, Uint8Array, Map, Set, Function, Promise],
]);

export function isDtoClass(type: unknown): type is new () => object {
  return typeof type === 'function' && !BUILT_INS.has(type) && !(FILE_TYPE in type);
}

/**
 * Normalizes a parameter's emitted type, since compilers emit different types for the same
 * declaration.
 */
export function normalizeEmittedType(emitted: unknown): PartType {
  // tsc emits Object for the interface MultipartFile; others may emit the decorator of that name.
  if (typeof emitted === 'function') return FILE_TYPE in emitted ? Object : (emitted as PartType);
  if (!isRecord(emitted)) return Object;
  // SWC emits an imported enum itself, where tsc emits the type of its values.
  return Object.values(emitted).some((value) => typeof value === 'number') ? Number : String;
}

export function targetOf(
  options: Pick<RequestPartOptions, 'type' | 'schema'>,
  emittedType: unknown,
): PartTarget & { kind: PartKind } {
  const emitted = isStoredType(emittedType) ? emittedType : normalizeEmittedType(emittedType);
  const declared: unknown = options.type ?? emitted;
  const isList = Array.isArray(declared) || declared === Array || emitted === Array;
  const item: unknown = Array.isArray(declared) ? declared[0] : declared;
  const type = (item === Array ? Object : item) as PartType;
  if (FILE_TYPE in type) return { type, isList, kind: 'file' };
  const isOpen = type === Object && !options.type && !options.schema;
  return { type, isList, kind: isOpen ? 'either' : 'value' };
}
