import { InvalidFieldNameException } from '../../common/exceptions/part.exceptions.js';
import { assertIndex, type PathStep } from './field-path.js';
import type { UploadedFile } from './file.js';

type Key = string | number;

/** The kind of value that is being added to the tree. */
export type ValueKind = 'text' | 'file';

/**
 * Holds what was sent under one name, such as `a[b]`. A node becomes a list or an object only when
 * a caller that knows the declared type asks for one. Memory use depends on the number of fields,
 * not on how high their indexes are.
 */
export class FieldNode {
  /** The node's text, if the node is a single value and nothing but files was sent below it. */
  text: string | undefined;
  /** The parsed `text`, if it was sent as JSON and no declared type will read it. */
  json: unknown;
  /** Whether any text was sent at or below this node. */
  hasText = false;
  files: UploadedFile[] | undefined;
  children: Map<Key, FieldNode> | undefined;
  /** The items added by `[]` or by repeating a name. In a list, they follow the indexed items. */
  appended: FieldNode[] | undefined;
  private hasKeys = false;
  private lastKey: Key | undefined;
  /** The first field name that mixed object keys and list indexes under this node. */
  private mixedBy: string | undefined;

  constructor(
    /** The first field name that led to this node. */
    readonly name: string,
  ) {}

  get isList(): boolean {
    return !this.hasKeys && this.text === undefined;
  }

  /** Whether the node is a list whose indexes have no gaps, so that `items()` keeps every index. */
  get isDenseList(): boolean {
    const size = this.children?.size ?? 0;
    return this.isList && [...(this.children?.keys() ?? [])].every((key) => (key as number) < size);
  }

  /**
   * Returns the child under `step`, and creates it if needed. Files may be added below a node that
   * has text, which may be JSON, but more text may not.
   */
  descend(step: PathStep, name: string, kind: ValueKind): FieldNode {
    if (step === null) return this.append(name, kind);
    const isText = kind === 'text';
    const isKey = typeof step === 'string';
    if ((isText && this.text !== undefined) || (isKey && this.appended)) throw shapeConflict(name);
    this.children ??= new Map();
    if (this.children.size > 0 && isKey !== this.hasKeys) this.mixedBy ??= name;
    this.hasKeys ||= isKey;
    this.hasText ||= isText;
    this.lastKey = step;
    const child = this.children.get(step) ?? new FieldNode(name);
    this.children.set(step, child);
    return child;
  }

  /**
   * Returns the list item that a name such as `items[][name]` continues: the last one. Returns
   * `undefined` if a new item must start, as when the path `rest` repeats a key of the last item.
   * If `isList`, the name takes many values, and repeats only when it comes back after another key.
   */
  openItem(rest: readonly PathStep[], isList: boolean): FieldNode | undefined {
    const item = this.appended?.at(-1);
    if (!item?.hasKeys || typeof rest[0] !== 'string') return undefined;
    let node = item;
    for (const step of rest) {
      const child = step === null ? undefined : node.children?.get(step);
      if (!child) return item;
      if (node.lastKey !== step) return undefined;
      node = child;
    }
    return isList ? item : undefined;
  }

  addText(text: string, name: string, json?: unknown): void {
    const leaf = this.hasText ? this.append(name, 'text') : this;
    leaf.text = text;
    leaf.json = json;
    leaf.hasText = true;
  }

  /**
   * Returns the node's items in order, without gaps. A node that is not a list is a list of one.
   */
  items(maxIndex: number): FieldNode[] {
    this.assertNotMixed();
    if (!this.isList) return [this];
    const indexed = [...(this.children ?? [])] as [number, FieldNode][];
    for (const [index, { name }] of indexed) assertIndex(index, name, maxIndex);
    indexed.sort(([a], [b]) => a - b);
    const appended = [...(this.appended ?? [])];
    // Generated clients send one JSON part for each item, and its files by index.
    const isFilesForJson =
      indexed.every(([, { hasText }]) => !hasText) &&
      appended.every(({ text }) => text !== undefined);
    const own = indexed.filter(([index, files]) => {
      const json = isFilesForJson && files.children && appended[index];
      if (json)
        appended[index] = Object.assign(new FieldNode(json.name), json, {
          children: files.children,
        });
      return !json;
    });
    return [...own.map(([, item]) => item), ...appended];
  }

  assertNotMixed(): void {
    if (this.mixedBy !== undefined) throw shapeConflict(this.mixedBy);
  }

  /** Converts the node to nested strings, lists and objects, going by the field names alone. */
  toValue(maxIndex: number): unknown {
    if (this.text !== undefined) return this.json ?? this.text;
    if (this.isList) return this.items(maxIndex).map((item) => item.toValue(maxIndex));
    this.assertNotMixed();
    const object: Record<string, unknown> = {};
    for (const [key, child] of this.children!) object[key] = child.toValue(maxIndex);
    return object;
  }

  private append(name: string, kind: ValueKind): FieldNode {
    const isText = kind === 'text';
    if (this.hasKeys) throw shapeConflict(name);
    this.appended ??= [];
    if (isText && this.text !== undefined) {
      const first = new FieldNode(this.name);
      first.addText(this.text, this.name, this.json);
      this.appended.push(first);
      this.text = undefined;
      this.json = undefined;
    }
    this.hasText ||= isText;
    const item = new FieldNode(name);
    this.appended.push(item);
    return item;
  }
}

function shapeConflict(name: string): InvalidFieldNameException {
  return new InvalidFieldNameException(name, 'does not fit the shape of another field');
}
