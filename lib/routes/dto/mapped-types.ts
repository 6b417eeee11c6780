import { requireTransformerStorage } from '../../common/utils/load-modules.js';

// PartialType() and its kin copy only the metadata of class-validator and class-transformer. A
// validator would whitelist the property on JSON routes, so a file field travels as a @Transform()
// that never runs.

export type MappedClass = new () => object;

export interface FileFieldDeclaration {
  readonly isList: boolean;
  readonly options: unknown;
  /** It is typed as a `StoredMultipartFile`. The helpers do not copy types. */
  readonly isStored?: boolean;
  /** The classes that the helpers made on its way here. */
  readonly copiedTo?: readonly MappedClass[];
}

interface TransformEntry {
  readonly target: object;
  readonly propertyName: string;
  readonly options: { groups: string[] };
  readonly transformFn: (input: { value: unknown }) => unknown;
  multipartFileField?: FileFieldDeclaration;
}

/** The helpers copy a property's transforms with `map()`. Nothing else tells where a copy went. */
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

/** Whether the helpers can pass file fields on. */
export function canMarkForMappedTypes(): boolean {
  return transformsByClass() !== null;
}

/** `PartialType` assigns this name once it has copied, which keeps it from a minifier. */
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

/** The file fields that were copied to this very class. */
export function mappedFileFieldsOf(type: object): [string, FileFieldDeclaration][] {
  return [...(transformsByClass()?.get(type) ?? [])].flatMap(([key, marks]) => {
    const field = marks.find((mark) => mark.multipartFileField)?.multipartFileField;
    return field ? [[key, field]] : [];
  });
}

export function isFileMark(transform: object): boolean {
  return 'multipartFileField' in transform;
}
