import { InvalidFieldNameException } from '../exceptions/part.exceptions.js';
import type { Limits } from '../options/limits.js';
import { parseFieldPath, type PathStep } from './field-path.js';

/** Lists close their gaps, so memory follows the number of fields and not their indexes. */
class Branch {
  readonly children = new Map<string | number, Child>();
  /** Added by `[]`, or by repeating a name; they follow the indexed items. */
  readonly appended: Child[] = [];
  /** Its place in the parent, known once the tree is built. */
  key: string | number = '';

  constructor(readonly isList: boolean) {}
}

type Child = string | Branch;

/** Builds a nested object from field names such as `a[b]`, `a[]` and `a[0]`. */
export class FieldTree {
  private readonly root = new Branch(false);

  constructor(
    private readonly limits: Limits,
    private readonly dots = false,
  ) {}

  add(name: string, value: string): void {
    const path = parseFieldPath(name, this.limits, this.dots);
    let branch = this.root;
    for (let depth = 0; depth < path.length - 1; depth++) {
      branch = this.descend(branch, path[depth]!, path[depth + 1]!, name);
    }
    const step = path[path.length - 1]!;
    if (step === null) branch.appended.push(value);
    else if (!branch.children.has(step)) branch.children.set(step, value);
    else this.descend(branch, step, null, name).appended.push(value);
  }

  /**
   * Makes room for the object that will hold a file at `path`, after all fields are added.
   * Returns a function that gives that object's keys in the built tree.
   */
  reserve(path: readonly PathStep[], name: string): () => (string | number)[] {
    const trail: Branch[] = [];
    let branch = this.root;
    while (trail.length < path.length - 1) {
      const step = path[trail.length]!;
      // Below a JSON string, the indexes are those of the JSON.
      if (step !== null && typeof branch.children.get(step) === 'string') break;
      branch = this.descend(branch, step, path[trail.length + 1]!, name);
      trail.push(branch);
    }
    return () => [
      ...trail.map(({ key }) => key),
      ...path.slice(trail.length, -1).map((step) => step ?? -1),
    ];
  }

  build(): Record<string, unknown> {
    return valueOf(this.root, '') as Record<string, unknown>;
  }

  /** The branch under `step`, fit to take `next`. */
  private descend(parent: Branch, step: PathStep, next: PathStep, name: string): Branch {
    const isList = typeof next !== 'string';
    const existing = step === null ? undefined : parent.children.get(step);
    if (typeof existing === 'object' && existing.isList === isList) return existing;
    if (typeof existing === 'object' || (existing !== undefined && next !== null)) {
      throw new InvalidFieldNameException(name, 'does not fit the shape of another field');
    }
    const branch = new Branch(isList);
    if (existing !== undefined) branch.appended.push(existing);
    if (step === null) parent.appended.push(branch);
    else parent.children.set(step, branch);
    return branch;
  }
}

function valueOf(child: Child, key: string | number): unknown {
  if (typeof child === 'string') return child;
  child.key = key;
  if (child.isList) {
    const indexed = [...child.children].sort(([a], [b]) => (a as number) - (b as number));
    return [...indexed.map(([, item]) => item), ...child.appended].map(valueOf);
  }
  const object: Record<string, unknown> = {};
  for (const [name, value] of child.children) object[name] = valueOf(value, name);
  return object;
}
