import type { RuleMatch } from '../../common/options/part-rule.js';
import { ChunkList } from '../../files/content/chunk-list.js';
import type { PartHead } from '../../parser/part-head.js';

/** A part of the body that is being received. */
export class IncomingPart {
  readonly isFile: boolean;
  /**
   * Whether the part is a field, or a file that is converted to a value. Such a part is held in
   * memory, under the limits for fields.
   */
  readonly isValue: boolean;
  /** Bytes that have arrived and that no consumer has taken yet. */
  readonly pending = new ChunkList();
  size = 0;
  /**
   * A lower bound on the bytes of the body that follow the part's headers, or `undefined` if the
   * request has no Content-Length.
   */
  bytesLeft: number | undefined;
  maxSize = Infinity;
  isComplete = false;
  /** Whether the part's bytes are dropped, because nothing will read them. */
  isSkipped = false;
  /**
   * The upload token in a field that stands for a staged file. Known once the field is complete.
   */
  token: string | undefined;

  constructor(
    readonly head: PartHead,
    readonly match: RuleMatch | undefined,
    kind: 'field' | 'file' | 'converted file',
  ) {
    this.isFile = kind !== 'field';
    this.isValue = kind !== 'file';
  }

  skip(): void {
    this.isSkipped = true;
    this.pending.take();
  }
}
