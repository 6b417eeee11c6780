import { requireTransformerStorage } from '../../common/utils/load-modules.js';

// Mapped types (`PartialType()`, `PickType()`, `OmitType()`, `IntersectionType()`) copy only the
// metadata of class-validator and class-transformer. To be copied, a file field is registered as a
// `@Transform()` that never runs. A validator would be copied too, but would whitelist the property
// on JSON routes.

export type MappedClass = new () => object;

export interface FileFieldDeclaration {
  readonly isList: boolean;
  readonly options: unknown;
  /**
   * Whether the property is typed as `StoredMultipartFile`. Mapped types do not copy emitted types.
   */
  readonly isStored?: boolean;
  /** The classes, created by mapped types, that the field has been copied to so far. */
  readonly copiedTo?: readonly MappedClass[];
}

interface TransformEntry {
  readonly target: object;
  readonly propertyName: string;
  readonly options: { groups: string[] };
  readonly transformFn: (input: { value: unknown }) => unknown;
  multipartFileField?: FileFieldDeclaration;
}

/**
 * A property's list of transforms, which records in `copiedTo` each class that it is copied to.
 * Mapped types copy the list with `map()`, and nothing else tells where a copy went.
 */
class TrackedTransforms extends Array<TransformEntry> {
  override map<T>(copy: (mark: TransformEntry, index: number, all: TransformEntry[]) => T): T[] {
    const copies = super.map(copy);
    for (const mark of copies as (TransformEntry | undefined)[]) {
      if (!mark?.multipartFileField) continue;
      const copiedTo = [...(mark.multipartFileField.copiedTo ?? []), mark.target as MappedClass];
      mark.multipartFileField = { ...mark.multipartFileField, copiedTo };
    }
    return copies;
  }
}

let transforms: Map<unknown, Map<string, TransformEntry[]>> | null | undefined;

function transformsByClass(): Map<unknown, Map<string, TransformEntry[]>> | null {
  type Storage = { defaultMetadataStorage: { _transformMetadatas: typeof transforms } } | undefined;
  if (transforms !== undefined) return transforms;
  const storage = requireTransformerStorage() as Storage;
  transforms = storage?.defaultMetadataStorage._transformMetadatas ?? null;
  return transforms;
}

/** Whether mapped types can copy file fields, which needs class-transformer's metadata store. */
export function canMarkForMappedTypes(): boolean {
  return transformsByClass() !== null;
}

/**
 * Whether a file field was copied by `PartialType()`. That function assigns its class a name that
 * starts with `Partial` at run time, after copying, so a minifier does not change the name.
 */
export function isPartial({ copiedTo = [] }: FileFieldDeclaration): boolean {
  return copiedTo.some(({ name }) => name.startsWith('Partial'));
}

export function markForMappedTypes(target: object, key: string, field: FileFieldDeclaration): void {
  const byClass = transformsByClass();
  if (!byClass) return;
  const byKey = byClass.get(target) ?? new Map<string, TransformEntry[]>();
  const tracked = new TrackedTransforms();
  tracked.push(...(byKey.get(key) ?? []), {
    target,
    propertyName: key,
    options: { groups: ['nestjs-multipart:never'] },
    transformFn: ({ value }) => value,
    multipartFileField: field,
  });
  byClass.set(target, byKey.set(key, tracked));
}

/**
 * Returns the file fields in class-transformer's store for exactly this class, not its base
 * classes. Copies made by mapped types are found only there.
 */
export function mappedFileFieldsOf(type: object): [string, FileFieldDeclaration][] {
  return [...(transformsByClass()?.get(type) ?? [])].flatMap(([key, marks]) => {
    const field = marks.find((mark) => mark.multipartFileField)?.multipartFileField;
    return field ? [[key, field]] : [];
  });
}

export function isFileMark(transform: object): boolean {
  return 'multipartFileField' in transform;
}
