import { badOption } from './option-readers.js';

const ENTRY = /^(?:\.[^\s/\\]+|\*\/\*|[\w.+-]+\/(?:\*|[\w.+-]+))$/;

/** The entries of an `accept` option, checked and sorted by kind. */
export class AcceptList {
  readonly entries: readonly string[];
  /** The entries that are file extensions, such as `.csv`. */
  readonly extensions: readonly string[];
  /** The entries that are exact media types, such as `image/png`. */
  readonly namedTypes: readonly string[];
  /** The prefixes of the wildcard entries, such as `image/`. The prefix `''` matches every type. */
  private readonly prefixes: readonly string[];

  constructor(option: unknown, key: string) {
    const given: unknown[] = Array.isArray(option) ? option : [option];
    this.entries = given
      .flatMap((entry) => (typeof entry === 'string' ? entry.split(',') : ['']))
      .map((entry) => entry.trim().toLowerCase());
    if (this.entries.length === 0 || !this.entries.every((entry) => ENTRY.test(entry))) {
      throw badOption(key, "entries such as 'image/*', 'application/pdf' or '.csv'", option);
    }
    this.extensions = this.entries.filter((entry) => entry.startsWith('.'));
    this.prefixes = this.entries
      .filter((entry) => entry.endsWith('/*'))
      .map((entry) => (entry === '*/*' ? '' : entry.slice(0, -1)));
    this.namedTypes = this.entries.filter((entry) => /\/[^*]/.test(entry));
  }

  get takesAnyType(): boolean {
    return this.prefixes.includes('');
  }

  /** Whether a wildcard entry, such as `image/*`, matches `type`. */
  covers(type: string): boolean {
    return this.prefixes.some((prefix) => type.startsWith(prefix));
  }
}
