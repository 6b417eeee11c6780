import type { Limits } from '../../common/options/limits.js';
import { isPlainObject } from '../../common/utils/type-guards.js';
import { FieldNode, type ValueKind } from './field-node.js';
import { parseFieldPath, type PathStep, type PathSyntax } from './field-path.js';
import type { UploadedFile } from './file.js';

/** Nests fields and files by names such as `a[b]`, `a[]` and `a[0]`. */
export class FieldTree {
  readonly root = new FieldNode('');

  constructor(
    private readonly limits: Limits,
    private readonly syntax: PathSyntax = 'plain',
  ) {}

  add(name: string, text: string, json?: unknown): void {
    this.nodeForText(name).addText(text, name, json);
  }

  /** Adds a converter's result, whose values are all text, as if it had been sent as fields. */
  addTextData(name: string, data: unknown): void {
    const graft = (node: FieldNode, value: unknown): void => {
      if (Array.isArray(value) && value.length > 0) {
        for (const item of value) graft(node.descend(null, name, 'text'), item);
      } else if (isPlainObject(value) && Object.keys(value).length > 0) {
        for (const [key, item] of Object.entries(value))
          graft(node.descend(key, name, 'text'), item);
      } else {
        node.addText(typeof value === 'string' ? value : (JSON.stringify(value) ?? ''), name);
      }
    };
    const node = this.nodeForText(name);
    graft(node.hasText ? node.descend(null, name, 'text') : node, data);
  }

  addFile(path: readonly PathStep[], file: UploadedFile, isList: boolean): void {
    const node = this.nodeAt(path, file.fieldName, 'file', isList);
    node.files ??= [];
    node.files.push(file);
  }

  find(path: readonly PathStep[]): FieldNode | undefined {
    return path.reduce<FieldNode | undefined>(
      (node, step) => (step === null ? node?.appended?.at(-1) : node?.children?.get(step)),
      this.root,
    );
  }

  build(): Record<string, unknown> {
    return this.root.children
      ? (this.root.toValue(this.limits.maxFields) as Record<string, unknown>)
      : {};
  }

  private nodeForText(name: string): FieldNode {
    return this.nodeAt(parseFieldPath(name, this.limits, this.syntax), name, 'text');
  }

  private nodeAt(
    path: readonly PathStep[],
    name: string,
    kind: ValueKind,
    isList = false,
  ): FieldNode {
    let node = this.root;
    for (let at = 0; at < path.length; at++) {
      const step = path[at]!;
      const item = step === null ? node.openItem(path.slice(at + 1), isList) : undefined;
      node.hasText ||= kind === 'text' && item !== undefined;
      node = item ?? node.descend(step, name, kind);
    }
    return node;
  }
}
