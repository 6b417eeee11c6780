import {
  mappedFileFieldsOf,
  markForMappedTypes,
  type FileFieldDeclaration,
} from './mapped-types.js';

const FILE_FIELDS_METADATA = 'nestjs-multipart:file-fields';

/**
 * Returns the file fields of a class, including those of its base classes and those copied by a
 * mapped type such as `PartialType()`.
 */
export function fileFieldsOf(prototype: object): ReadonlyMap<string, FileFieldDeclaration> {
  const fields = new Map<string, FileFieldDeclaration>();
  for (const type of classChainOf(prototype.constructor).reverse()) {
    for (const [key, field] of [
      ...mappedFileFieldsOf(type),
      ...ownFieldsOf(type.prototype as object),
    ]) {
      fields.set(key, field);
    }
  }
  return fields;
}

export function addFileField(prototype: object, key: string, field: FileFieldDeclaration): void {
  const fields = new Map(ownFieldsOf(prototype)).set(key, field);
  Reflect.defineMetadata(FILE_FIELDS_METADATA, fields, prototype);
  markForMappedTypes(prototype.constructor, key, field);
}

function ownFieldsOf(prototype: object): ReadonlyMap<string, FileFieldDeclaration> {
  const fields: unknown = Reflect.getOwnMetadata(FILE_FIELDS_METADATA, prototype);
  return (fields as Map<string, FileFieldDeclaration> | undefined) ?? new Map();
}

/** Returns a class followed by its base classes, nearest first. */
export function classChainOf(type: object | null): { name: string; prototype: unknown }[] {
  if (typeof type !== 'function' || !type.prototype) return [];
  return [type, ...classChainOf(Object.getPrototypeOf(type) as object | null)];
}
