import type { PartConverter, PartReadHook } from '../../common/interfaces/converter.interface.js';
import type { ReceivedForm } from '../../common/interfaces/part.interface.js';
import type { Limits } from '../../common/options/limits.js';
import type { Settings } from '../../common/options/settings.js';
import { canonicalName, inListOrder, isInsideName, listNameOf } from './field-path.js';
import type { UploadedFile } from './file.js';
import type { Field } from './part.js';
import type { ReceivedNames } from './received-names.js';

export type FormPart = Field | UploadedFile;

/** What the pipes need to know about a request and its route, besides the parts. */
export interface FormContext {
  readonly received: ReceivedNames;
  readonly limits: Limits;
  readonly converters: readonly (PartConverter | PartReadHook)[];
  readonly validation: Settings['validation'];
  readonly strict: boolean;
  /** The part names that the route declares, which one parameter must leave to the others. */
  readonly declaredNames?: ReadonlySet<string | undefined>;
}

export class Form implements ReceivedForm {
  readonly #context: FormContext;
  #byRoot: Map<string, FormPart[]> | undefined;

  constructor(
    readonly parts: readonly FormPart[],
    context: FormContext,
  ) {
    this.#context = context;
  }

  get context(): FormContext {
    return this.#context;
  }

  /** Returns a form with the same parts and another context. */
  within(context: FormContext): Form {
    const form = new Form(this.parts, context);
    form.#byRoot = this.#byRoot;
    return form;
  }

  get fileNames(): string[] {
    return [...new Set(this.files().map((file) => file.fieldName))];
  }

  file(name: string): UploadedFile | undefined {
    return this.named(name, { isList: false }).find((part) => part.isFile);
  }

  files(name?: string): UploadedFile[] {
    const parts = name === undefined ? this.parts : this.named(name, { isList: true });
    return parts.filter((part) => part.isFile);
  }

  field(name: string): string | undefined {
    return this.named(name, { isList: false }).find((part) => !part.isFile)?.value;
  }

  fields(name: string): string[] {
    return this.named(name, { isList: true }).flatMap((part) => (part.isFile ? [] : part.value));
  }

  /**
   * Returns the parts sent under any spelling of `name`. If `isList`, also returns those under
   * `name[]` and `name[0]`, in list order.
   */
  named(name: string, { isList }: { isList: boolean }, among?: readonly FormPart[]): FormPart[] {
    const wanted = canonicalName(name);
    const parts = (among ?? this.sharingRootWith(name)).filter(
      ({ fieldName }) =>
        fieldName === name ||
        canonicalName(fieldName) === wanted ||
        (isList && listNameOf(fieldName) === wanted),
    );
    return isList ? inListOrder(parts) : parts;
  }

  /** Returns the parts nested inside `name`, such as `name[a]` and `name.a.b`. */
  inside(name: string): FormPart[] {
    const wanted = canonicalName(name);
    return this.sharingRootWith(name).filter(
      ({ fieldName }) => fieldName !== name && isInsideName(wanted, canonicalName(fieldName)),
    );
  }

  private sharingRootWith(name: string): readonly FormPart[] {
    return (this.#byRoot ??= groupByRoot(this.parts)).get(rootOf(name)) ?? [];
  }
}

function rootOf(name: string): string {
  const end = name.search(/[[.{]/);
  return end === -1 ? name : name.slice(0, end);
}

function groupByRoot(parts: readonly FormPart[]): Map<string, FormPart[]> {
  const groups = new Map<string, FormPart[]>();
  for (const part of parts) {
    const key = rootOf(part.fieldName);
    const group = groups.get(key);
    if (group) group.push(part);
    else groups.set(key, [part]);
  }
  return groups;
}
