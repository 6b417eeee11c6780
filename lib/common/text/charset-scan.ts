import { isAscii, isUtf8 } from 'node:buffer';
import { canonicalCharset, charsetOfByteOrderMark } from './charset.js';

const LONGEST_CHARACTER = 4;

/** Finds the charset of a text as its chunks pass, where the bytes leave no doubt. */
export class CharsetScan {
  private start = Buffer.alloc(0);
  /** The last bytes seen, if they are the start of a character that the next chunk completes. */
  private unfinished: Buffer = Buffer.alloc(0);
  private verdict: 'ascii' | 'utf-8' | 'other' = 'ascii';

  /**
   * The charset of a byte-order mark, or UTF-8 for text that is valid UTF-8 and more than ASCII.
   * ASCII reads the same in nearly every charset, so it needs none.
   */
  get charset(): string | undefined {
    const marked = charsetOfByteOrderMark(this.start);
    if (marked) return canonicalCharset(marked);
    return this.verdict === 'utf-8' ? 'utf-8' : undefined;
  }

  see(chunk: Uint8Array): void {
    if (this.start.length < LONGEST_CHARACTER)
      this.start = Buffer.concat([this.start, chunk.subarray(0, LONGEST_CHARACTER)]);
    if (this.verdict === 'other') return;
    const bytes = this.unfinished.length > 0 ? Buffer.concat([this.unfinished, chunk]) : chunk;
    if (isAscii(bytes)) return;
    const end = endOfWholeCharacters(bytes);
    const whole = bytes.subarray(0, end);
    this.unfinished = Buffer.from(bytes.subarray(end));
    if (!isAscii(whole)) this.verdict = isUtf8(whole) ? 'utf-8' : 'other';
  }
}

function endOfWholeCharacters(bytes: Uint8Array): number {
  for (let back = 1; back < LONGEST_CHARACTER && back <= bytes.length; back++) {
    // A character's first byte starts with as many ones as the character has bytes.
    const size = Math.clz32(~(bytes[bytes.length - back]! << 24));
    if (size !== 1) return size > back ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}
