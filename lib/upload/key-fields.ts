import {
  MissingPartException,
  UnexpectedPartException,
  UnreadablePartException,
} from '../common/exceptions/part.exceptions.js';
import type { FieldsOfKey } from '../common/interfaces/storage.interface.js';
import { quote } from '../common/utils/client-text.js';
import { AskedFields } from '../files/form/asked-fields.js';
import type { Field } from '../files/form/part.js';

/**
 * The fields that a storage's `key()` can read. Turns a failure that is caused by a missing, late
 * or unusable field into a client error.
 */
export class KeyFields extends AskedFields implements FieldsOfKey {
  /** The values that `key()` has been given, by field name. */
  readonly #given = new Map<string, string[]>();

  override field(name: string): string | undefined {
    const value = super.field(name);
    if (value !== undefined) this.#given.set(name, [value]);
    return value;
  }

  override fields(name: string): string[] {
    const values = super.fields(name);
    this.#given.set(name, values);
    return values;
  }

  /** Throws if `key()` has already asked for `field` and found it absent. */
  assertInTime(field: Field): void {
    if (this.missedAs(field) === undefined) return;
    throw new UnexpectedPartException(
      field.fieldName,
      this.receivedNames,
      `The field ${quote(field.fieldName)} decides where a file is stored, but came after that file. Send it first.`,
    );
  }

  blameAbsent(part: string): void {
    const name = this.firstMissed;
    if (name === undefined) return;
    throw new MissingPartException(
      name,
      this.receivedNames,
      `The field ${quote(name)} decides where the file in part ${quote(part)} is stored, but did not come before it. Send it first.`,
    );
  }

  blameValue(isAtFault: (value: string) => boolean): void {
    const [name] = [...this.#given].find(([, values]) => values.some(isAtFault)) ?? [];
    if (name !== undefined)
      throw new UnreadablePartException(name, 'it cannot be part of the name of a stored file');
  }
}
