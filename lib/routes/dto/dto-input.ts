import type { PartRule } from '../../common/options/part-rule.js';
import type { FieldNode } from '../../files/form/field-node.js';
import type { UploadedFile } from '../../files/form/file.js';

/** A converter's result, or a JSON body. */
export interface Converted {
  readonly value: unknown;
  /** Whether the values inside it are text that has yet to be given its types. */
  readonly isText: boolean;
}

/** What a DTO is made from. For a form, `value` is its tree of fields. */
export interface DtoInput extends Converted {
  /** Each file in the tree, and the rule it was read under. */
  readonly files?: ReadonlyMap<UploadedFile, PartRule>;
  /** Where those files are, if `value` is JSON. */
  readonly fileTree?: FieldNode | undefined;
}
