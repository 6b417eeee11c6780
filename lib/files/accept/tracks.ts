// Tells a sound recording from a video, in the containers that can hold either.

/** Whether the first bytes of a WebM or Matroska file list an audio track and no video track. */
export function isSoundOnlyMatroska(head: Buffer): boolean {
  const text = head.toString('latin1');
  return /\x86[\x80-\xa0]A_[A-Z]/.test(text) && !/\x86[\x80-\xa0]V_[A-Z]/.test(text);
}

const BOX_HEADER = 8;
const LONG_BOX_HEADER = 16;
const LONG_SIZE = 1;
/** The most boxes to read, so that a file of tiny boxes cannot keep the process busy. */
const MAX_BOXES = 10_000;
/** Where a `hdlr` box names the kind of its track, in four letters. */
const KIND_AT = 16;
/** The boxes that lead to a track's `hdlr` box, from the outermost in. */
const PATH_TO_HANDLER = new Set(['moov', 'trak', 'mdia']);

/**
 * Reads the kinds of an MP4's tracks as its chunks pass. The list of tracks, the `moov` box, may
 * stand before or after the media, so the media is skipped and never held.
 */
export class Mp4Tracks {
  private readonly kinds = new Set<'soun' | 'vide'>();
  /** The start of the next box, while it is too short to read. */
  private partial: Buffer = Buffer.alloc(0);
  private bytesSeen = 0;
  private nextBox = 0;
  private boxCount = 0;
  private endOfList = Infinity;

  /** Whether more bytes can no longer change `isSoundOnly`. */
  get isKnown(): boolean {
    return this.kinds.has('vide') || this.nextBox >= this.endOfList;
  }

  get isSoundOnly(): boolean {
    return this.isKnown && this.kinds.has('soun') && !this.kinds.has('vide');
  }

  see(chunk: Buffer): void {
    const bytes = this.partial.length > 0 ? Buffer.concat([this.partial, chunk]) : chunk;
    this.bytesSeen += chunk.length;
    const unread = (): Buffer => bytes.subarray(bytes.length - (this.bytesSeen - this.nextBox));
    while (!this.isKnown && this.readBox(unread()));
    this.partial = this.isKnown ? Buffer.alloc(0) : unread();
  }

  /** Moves into or past the box that starts `bytes`. Returns `false` if that needs more bytes. */
  private readBox(bytes: Buffer): boolean {
    if (bytes.length < BOX_HEADER) return false;
    const type = bytes.toString('latin1', 4, BOX_HEADER);
    const isLong = bytes.readUInt32BE() === LONG_SIZE;
    const header = isLong ? LONG_BOX_HEADER : BOX_HEADER;
    if (bytes.length < (type === 'hdlr' ? KIND_AT + 4 : header)) return false;
    const size = isLong ? Number(bytes.readBigUInt64BE(BOX_HEADER)) : bytes.readUInt32BE();
    // No list can follow a box of size 0, which fills the rest of the file, or a corrupt box.
    if (size < header || this.boxCount === MAX_BOXES) {
      this.kinds.clear();
      this.endOfList = 0;
      return false;
    }
    this.boxCount++;
    if (type === 'moov') this.endOfList = this.nextBox + size;
    const kind = type === 'hdlr' && bytes.toString('latin1', KIND_AT, KIND_AT + 4);
    if (kind === 'soun' || kind === 'vide') this.kinds.add(kind);
    this.nextBox += PATH_TO_HANDLER.has(type) ? header : size;
    return true;
  }
}
