import type { RuleMatch } from '../options/declared-parts.js';
import type { PartHead } from '../parser/part-head.js';
import { ChunkList } from './chunk-list.js';

/** A part on its way in. */
export class IncomingPart {
  /** Bytes that have arrived and that no consumer has taken yet. */
  readonly pending = new ChunkList();
  size = 0;
  maxSize = Infinity;
  isComplete = false;
  /** Nobody will read it, so its bytes are dropped. */
  isSkipped = false;

  constructor(
    readonly head: PartHead,
    readonly match: RuleMatch | undefined,
    readonly isFile: boolean,
    /** A field, or a file to be converted: held in memory, under the limits for fields. */
    readonly isValue: boolean,
  ) {}
}
