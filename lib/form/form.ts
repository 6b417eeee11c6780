import type { Limits } from '../options/limits.js';
import type { Settings } from '../options/settings.js';
import type { PartConverter, PartReadHook } from '../pipes/converter.interface.js';
import type { Arrivals } from './arrivals.js';
import { inListOrder, listNameOf } from './field-path.js';
import type { UploadedFile } from './file.js';
import type { MultipartForm } from './part.interface.js';
import type { Field } from './part.js';

export type FormPart = Field | UploadedFile;

/** What the pipes need beside the parts. */
export interface FormContext {
  readonly arrivals: Arrivals;
  readonly limits: Limits;
  readonly converters: readonly (PartConverter | PartReadHook)[];
  readonly validation: Settings['validation'];
}

export class Form implements MultipartForm {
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

  get fileNames(): string[] {
    return [...new Set(this.files().map((file) => file.fieldName))];
  }

  file(name: string): UploadedFile | undefined {
    return this.named(name, false).find((part) => part.isFile);
  }

  files(name?: string): UploadedFile[] {
    const parts = name === undefined ? this.parts : this.named(name, true);
    return parts.filter((part) => part.isFile);
  }

  field(name: string): string | undefined {
    return this.named(name, false).find((part) => !part.isFile)?.value;
  }

  fields(name: string): string[] {
    return this.named(name, true).flatMap((part) => (part.isFile ? [] : part.value));
  }

  /** The parts under `name`; as a list, also under `name[]` and, by index, `name[0]`. */
  named(name: string, asList: boolean): FormPart[] {
    this.#byRoot ??= groupByRoot(this.parts);
    const group = this.#byRoot.get(rootOf(name)) ?? [];
    const parts = group.filter(
      ({ fieldName }) => fieldName === name || (asList && listNameOf(fieldName) === name),
    );
    return inListOrder(parts);
  }
}

function rootOf(name: string): string {
  const bracket = name.indexOf('[');
  return bracket === -1 ? name : name.slice(0, bracket);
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
