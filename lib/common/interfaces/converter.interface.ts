import type { PartType } from './part-options.interface.js';
import type { MultipartPart } from './part.interface.js';

/** What a `@RequestPart` parameter asks for. */
export interface PartTarget {
  /**
   * The parameter's type, or for a list, the type of its items. `Object` if the type is unknown.
   */
  readonly type: PartType;
  readonly isList: boolean;
}

/**
 * Converts a part to the value of a `@RequestPart` parameter. If the parameter's type is a class,
 * return plain data: the library builds the instance and validates it. An error thrown by `read`
 * becomes `UNREADABLE_PART`.
 *
 * @example
 * class YamlConverter implements PartConverter {
 *   canRead(part: MultipartPart) {
 *     return part.contentType === 'application/yaml';
 *   }
 *   async read(part: MultipartPart) {
 *     return parse(await part.text());
 *   }
 * }
 */
export interface PartConverter {
  canRead(part: MultipartPart, target: PartTarget): boolean;
  read(part: MultipartPart, target: PartTarget): unknown;
  /**
   * Whether `read` returns every value as a string, as for CSV. If so, `'5'` is converted for a
   * number property, as a form field would be.
   */
  readonly valuesAreText?: boolean;
}

/** The content that `PartReadHook.beforeRead` returns to replace a part's own. */
export interface ReplacedContent {
  readonly bytes: Buffer;
  /** The Content-Type of the new content. Default: the part's own. */
  readonly contentType?: string;
}

/**
 * Hooks that run before and after each part is converted. Register them in the `converters` option.
 *
 * @example
 * const decrypting: PartReadHook = {
 *   async beforeRead(part) {
 *     if (part.contentType !== 'application/x-sealed') return undefined;
 *     return { bytes: decrypt(await part.bytes()), contentType: 'application/json' };
 *   },
 * };
 */
export interface PartReadHook {
  /** Runs before a converter is chosen. Return `undefined` to leave the part as it is. */
  beforeRead?(
    part: MultipartPart,
    target: PartTarget,
  ): ReplacedContent | undefined | Promise<ReplacedContent | undefined>;
  /** Runs before validation. Return the value to use, or `undefined` to leave it as it is. */
  afterRead?(value: unknown, part: MultipartPart, target: PartTarget): unknown;
}
