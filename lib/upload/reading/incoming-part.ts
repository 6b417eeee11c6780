import type { RuleMatch } from '../../common/options/part-rule.js';
import { ChunkList } from '../../files/content/chunk-list.js';
import type { PartHead } from '../../parser/part-head.js';

/** A part on its way in. */
export class IncomingPart {
  readonly isFile: boolean;
  /** A field, or a file to be converted: held in memory, under the limits for fields. */
  readonly isValue: boolean;
  /** Bytes that have arrived and that no consumer has taken yet. */
  readonly pending = new ChunkList();
  size = 0;
  /** At least this much of the body follows its headers, if the request has a length. */
  bytesLeft: number | undefined;
  maxSize = Infinity;
  isComplete = false;
  /** Nobody will read it, so its bytes are dropped. */
  isSkipped = false;
  /** Set once a field is complete, if it stands for a staged file. */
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
