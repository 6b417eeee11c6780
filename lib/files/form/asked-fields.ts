import type { MultipartFields } from '../../common/interfaces/part.interface.js';
import { Form, type FormContext } from './form.js';
import type { Field } from './part.js';

/**
 * The text fields that have arrived so far. Records which names were asked for, so that a field
 * which arrives too late for that answer can be detected.
 */
export class AskedFields implements MultipartFields {
  readonly #missed = new Set<string>();
  readonly #missedLists = new Set<string>();
  readonly #listed = new Set<string>();
  readonly #soFar: readonly Field[];
  readonly #context: FormContext;
  #form: Form | undefined;

  /** `soFar` is a live list, to which the caller adds fields as they arrive. */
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
    const values = this.#current().fields(name);
    this.#listed.add(name);
    if (values.length === 0) this.#missedLists.add(name);
    return values;
  }

  /**
   * Returns a name that was asked for, and whose answer would have differed had `field` arrived
   * earlier. Returns `undefined` if there is no such name.
   */
  outdatedBy(field: Field): string | undefined {
    return this.#nameOf(field, this.#listed);
  }

  /** Returns a name that had no value at all when it was asked for, and that `field` matches. */
  protected missedAs(field: Field): string | undefined {
    return this.#nameOf(field, this.#missedLists);
  }

  protected get firstMissed(): string | undefined {
    return [...this.#missed, ...this.#missedLists][0];
  }

  protected get receivedNames(): readonly string[] {
    return this.#context.received.names;
  }

  #nameOf(field: Field, lists: ReadonlySet<string>): string | undefined {
    const form = new Form([field], this.#context);
    const matches = (name: string, isList: boolean): boolean =>
      form.named(name, { isList }).length > 0;
    return (
      [...this.#missed].find((name) => matches(name, false)) ??
      [...lists].find((name) => matches(name, true))
    );
  }

  #current(): Form {
    if (this.#form?.parts.length !== this.#soFar.length)
      this.#form = new Form([...this.#soFar], this.#context);
    return this.#form;
  }
}
