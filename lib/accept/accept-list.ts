import mime from 'mime-types';
import { badOption } from '../options/option-readers.js';

const ENTRY = /^(?:\.[^\s/\\]+|\*\/\*|[\w.+-]+\/(?:\*|[\w.+-]+))$/;

/** The entries of an `accept` option, checked and sorted by kind. */
export class AcceptList {
  readonly entries: readonly string[];
  /** Such as `.csv`. */
  readonly extensions: readonly string[];
  /** The types listed by name, and those the extensions stand for. */
  readonly types: ReadonlySet<string>;
  /** Such as `image/`; `''` matches every type. */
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
    this.types = new Set([
      ...this.entries.filter((entry) => /\/[^*]/.test(entry)),
      ...this.extensions.flatMap((extension) => mime.lookup(extension) || []),
    ]);
  }

  get takesAnyType(): boolean {
    return this.prefixes.includes('');
  }

  includesType(type: string): boolean {
    return this.types.has(type) || this.prefixes.some((prefix) => type.startsWith(prefix));
  }

  /** Also by extension, since one format goes by several types: `audio/wav`, `audio/x-wav`. */
  includesFormat({ mime: type, ext }: { mime: string; ext: string }): boolean {
    return (
      this.includesType(type) ||
      this.extensions.includes(`.${ext}`) ||
      [...this.types].some((listed) => mime.extension(listed) === ext)
    );
  }
}
