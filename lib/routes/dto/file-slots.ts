import { InvalidFieldNameException } from '../../common/exceptions/part.exceptions.js';
import type { PartRule } from '../../common/options/part-rule.js';
import { memoizeByObject } from '../../common/utils/memoize-by-object.js';
import { isRecord } from '../../common/utils/type-guards.js';
import type { FieldNode } from '../../files/form/field-node.js';
import { formatFieldPath, inListOrder } from '../../files/form/field-path.js';
import type { UploadedFile } from '../../files/form/file.js';
import type { Coercion } from './coercion.js';
import { mayHoldFiles, shapesOfProperty, type DtoProperty, type DtoShape } from './dto-shape.js';

/**
 * One step on the path from a DTO to a nested DTO. `item` is the index in a list or the key in a
 * map.
 */
export interface Step {
  readonly property: DtoProperty;
  readonly item?: number | string;
  /** Whether the request sent nothing for the nested object. */
  readonly isAbsent?: boolean;
}

/** A file property somewhere in a DTO, and the files that were sent for it. */
export interface FileSlot {
  readonly steps: readonly Step[];
  readonly property: DtoProperty;
  readonly rule: PartRule;
  readonly files: UploadedFile[];
}

/**
 * Finds the file properties in coerced data, including those of nested objects that were not sent.
 */
export class FileSlots {
  private readonly slots: FileSlot[] = [];

  constructor(private readonly coercion: Coercion) {}

  find(data: object, shape: DtoShape, fields: FieldNode | undefined): FileSlot[] {
    this.inObject(data, shape, fields, [], []);
    return this.slots;
  }

  private inObject(
    data: object | undefined,
    shape: DtoShape,
    node: FieldNode | undefined,
    steps: Step[],
    absentShapes: DtoShape[],
  ): void {
    for (const { property, sentAs } of propertiesLeadingToFiles(shape)) {
      const nodes = sentAs.flatMap((each) => node?.children?.get(each) ?? []);
      if (property.file) {
        const files = inListOrder(nodes.flatMap((each) => each.files ?? []));
        const name = steps.length === 0 ? property.name : nameOf([...steps, { property }]);
        const rule = name === property.file.name ? property.file : { ...property.file, name };
        this.slots.push({ steps, property, rule, files });
      } else {
        const value = sentAs
          .map((each) => (data as Record<string, unknown> | undefined)?.[each])
          .find(Boolean);
        if (property.isList || property.isMap) this.inItems(value, property, nodes[0], steps);
        else this.inProperty(value, property, nodes[0], steps, absentShapes);
      }
    }
  }

  private inProperty(
    value: unknown,
    property: DtoProperty,
    node: FieldNode | undefined,
    steps: Step[],
    absentShapes: DtoShape[],
  ): void {
    const sent = this.coercion.shapes.get(value as object);
    const here = [...steps, { property, isAbsent: !sent && !node?.children }];
    const { shape } = property;
    if (sent) {
      this.inObject(value as object, sent, node, here, []);
    } else if (shape && (node?.children || !absentShapes.includes(shape))) {
      // Look into an object that was not sent too, so that its required files are reported missing.
      // `absentShapes` stops the recursion for a DTO that contains itself.
      this.inObject(undefined, shape, node, here, [...absentShapes, shape]);
    }
  }

  private inItems(
    value: unknown,
    property: DtoProperty,
    node: FieldNode | undefined,
    steps: Step[],
  ): void {
    if (typeof value !== 'object' || value === null) return;
    // A list sent as fields has had the gaps in its indexes closed, so `itemNodes` gives each
    // item's node. In a list sent as JSON, a file's index is the index in the JSON.
    const nodes = node && this.coercion.itemNodes.get(value);
    for (const [key, data] of Object.entries(value) as [string, object][]) {
      const shape = this.coercion.shapes.get(data);
      const item = property.isList ? Number(key) : key;
      const itemNode = nodes
        ? nodes[Number(key)]
        : (node?.children?.get(key) ?? node?.children?.get(Number(key)));
      if (shape) this.inObject(data, shape, itemNode, [...steps, { property, item }], []);
    }
  }
}

export type Instance = Record<string, unknown>;

/**
 * Returns the root and the object that each step leads to, up to the first one that is missing.
 * With `createsMissing`, a missing nested DTO is created, unless it is an item of a list or map.
 */
export function ownersOf(
  root: object,
  steps: readonly Step[],
  { createsMissing = false } = {},
): Instance[] {
  const owners = [root as Instance];
  for (const { property, item } of steps) {
    const owner = owners.at(-1)!;
    if (createsMissing && item === undefined && property.shape)
      owner[property.key] ??= new property.shape.type();
    const value = item === undefined ? owner[property.key] : itemOf(owner[property.key], item);
    if (!isRecord(value)) break;
    owners.push(value);
  }
  return owners;
}

function itemOf(container: unknown, item: number | string): unknown {
  if (container instanceof Map) return container.get(item);
  if (container instanceof Set) return [...container][item as number];
  return (container as Instance | undefined)?.[item];
}

/** Returns the error for a file whose owner object does not exist. */
export function noSuchItem(file: UploadedFile): Error {
  return new InvalidFieldNameException(file.fieldName, 'points to no item of the form');
}

function nameOf(steps: readonly Step[]): string {
  return formatFieldPath(
    steps.flatMap(({ property, item }) =>
      item === undefined ? [property.name] : [property.name, item],
    ),
  );
}

/**
 * Returns the properties that are files or may contain files, each with all the names that it may
 * be sent under.
 */
const propertiesLeadingToFiles = memoizeByObject(({ properties, aliases }: DtoShape) =>
  [...properties.values()].filter(mayLeadToFiles).map((property) => {
    const others = [...aliases.keys()].filter((alias) => aliases.get(alias) === property);
    return { property, sentAs: [property.name, ...others] };
  }),
);

function mayLeadToFiles(property: DtoProperty): boolean {
  return (
    Boolean(property.file ?? property.typeFor) || shapesOfProperty(property).some(mayHoldFiles)
  );
}
