import type { MultipartFields } from '../interfaces/part.interface.js';
import { Form, type FormContext } from './form.js';
import type { Field } from './part.js';

/** The fields that have come so far. It remembers what it was asked, to tell when more comes too late. */
export class AskedFields implements MultipartFields {
  readonly #missed = new Set<string>();
  readonly #listed = new Set<string>();
  readonly #soFar: readonly Field[];
  readonly #context: FormContext;
  #form: Form | undefined;

  /** `soFar` goes on growing. */
  constructor(soFar: readonly Field[], context: FormContext) {
    this.#soFar = soFar;
    this.#context = context;
  }

  field(name: string): string | undefined {
    const value = this.#current().field(name);
    if (value === undefined) this.#missed.add(name);
    return value;
  }

  fields(name: string): string[] {
    this.#listed.add(name);
    return this.#current().fields(name);
  }

  /** The name whose answer would have been another, had `field` come earlier. */
  outdatedBy(field: Field): string | undefined {
    const form = new Form([field], this.#context);
    const isIt = (name: string, isList: boolean): boolean =>
      form.named(name, { isList }).length > 0;
    return (
      [...this.#missed].find((name) => isIt(name, false)) ??
      [...this.#listed].find((name) => isIt(name, true))
    );
  }

  #current(): Form {
    if (this.#form?.parts.length !== this.#soFar.length)
      this.#form = new Form([...this.#soFar], this.#context);
    return this.#form;
  }
}
