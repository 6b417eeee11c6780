import { InvalidFieldNameException } from '../exceptions/part.exceptions.js';
import { formatFieldPath, inListOrder, type PathStep } from '../form/field-path.js';
import type { UploadedFile } from '../form/file.js';
import type { Arrivals } from '../form/arrivals.js';
import { isRecord } from '../options/option-readers.js';
import { holdsFiles, type DtoProperty, type DtoShape } from './dto-shape.js';

type Instance = Record<string, unknown>;

/** A file and where it goes. */
export interface PlacedFile {
  readonly file: UploadedFile;
  readonly property: DtoProperty;
  /** The keys that lead to the object that holds it. */
  readonly ownerKeys: () => (string | number)[];
}

/** Sets files on a finished instance, so that nothing which copies data ever sees them. */
export function attachFiles(root: object, shape: DtoShape, files: readonly PlacedFile[]): void {
  const byOwner = new Map<Instance, Map<DtoProperty, UploadedFile[]>>();
  for (const { file, property, ownerKeys } of files) {
    const owner = findOwner(root, shape, ownerKeys());
    if (!owner)
      throw new InvalidFieldNameException(file.fieldName, 'points to no item of the form');
    const lists = byOwner.get(owner) ?? new Map<DtoProperty, UploadedFile[]>();
    const list = lists.get(property) ?? [];
    list.push(file);
    byOwner.set(owner, lists.set(property, list));
  }
  for (const [owner, lists] of byOwner) {
    for (const [{ key, isList }, list] of lists) owner[key] = isList ? inListOrder(list) : list[0];
  }
}

function findOwner(root: object, rootShape: DtoShape, keys: PathStep[]): Instance | undefined {
  let value: unknown = root;
  let shape = rootShape;
  for (const key of keys) {
    if (typeof key === 'number') {
      value = Array.isArray(value) ? value[key] : undefined;
      continue;
    }
    if (!isRecord(value)) return undefined;
    const property = shape.properties.get(key!)!;
    shape = property.shape!;
    value = value[property.key] ??= property.isList ? [] : new shape.type();
  }
  return isRecord(value) ? value : undefined;
}

/** Throws for the first file property that is short of files. Absent lists become empty. */
export function requireFiles(
  instance: Instance | undefined,
  shape: DtoShape,
  arrivals: Arrivals,
  path: PathStep[] = [],
  absentShapes: DtoShape[] = [],
): void {
  for (const [name, property] of shape.properties) {
    const value = instance?.[property.key];
    const at = [...path, name];
    if (property.file) {
      const sent = Array.isArray(value)
        ? value.length
        : Number(value !== undefined && value !== null);
      arrivals.requireCount({ ...property.file, name: formatFieldPath(at) }, sent);
      if (instance && property.isList) instance[property.key] ??= [];
    } else if (!property.shape || !holdsFiles(property.shape)) {
      continue;
    } else if (Array.isArray(value)) {
      value.forEach((item, index) => {
        if (isRecord(item)) requireFiles(item, property.shape!, arrivals, [...at, index]);
      });
    } else if (isRecord(value)) {
      requireFiles(value, property.shape, arrivals, at);
    } else if (!property.isList && !property.isOptional && !absentShapes.includes(property.shape)) {
      // A required file is missing all the more when nothing of its object was sent.
      requireFiles(undefined, property.shape, arrivals, at, [...absentShapes, property.shape]);
    }
  }
}
