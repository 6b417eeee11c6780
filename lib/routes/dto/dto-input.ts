import type { PartRule } from '../../common/options/part-rule.js';
import type { FieldNode } from '../../files/form/field-node.js';
import type { UploadedFile } from '../../files/form/file.js';

/** A converter's result, or a parsed JSON or urlencoded body. */
export interface Converted {
  readonly value: unknown;
  /**
   * Whether the values inside `value` are text that has yet to be converted to its declared types.
   */
  readonly isText: boolean;
}

/** The input that a DTO is built from. For a form, `value` is the tree of its fields. */
export interface DtoInput extends Converted {
  /** Maps each file of the request to the rule that it was read under. */
  readonly files?: ReadonlyMap<UploadedFile, PartRule>;
  /** The field tree that holds the files, if `value` is a parsed body and not itself that tree. */
  readonly fileTree?: FieldNode | undefined;
}
