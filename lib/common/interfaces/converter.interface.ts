import type { PartType } from './part-options.interface.js';
import type { MultipartPart } from './part.interface.js';

/** What a `@RequestPart` parameter asks for. */
export interface PartTarget {
  /** The parameter's type, or for a list its items' type. `Object` when that is unknown. */
  readonly type: PartType;
  readonly isList: boolean;
}

/**
 * Turns a part into the value of a `@RequestPart` parameter. For a class, return plain data:
 * it is made an instance and validated afterwards. What `read` throws becomes `UNREADABLE_PART`.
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
  /** For formats without types, such as CSV: `'5'` then fills a number, as it does from a form. */
  readonly valuesAreText?: boolean;
}

/** New content for a part. */
export interface ReplacedContent {
  readonly bytes: Buffer;
  /** Default: the part's own. */
  readonly contentType?: string;
}

/**
 * Wraps the reading of every converted part. It goes in `converters` too.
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
