import type { Formats } from './formats.js';
import { ofSignature, type Possible } from './possible-formats.js';

/** Room for the directory of a zip with several thousand entries. */
const ZIP_TAIL_SIZE = 512 * 1024;
const END_RECORD = Buffer.from('PK\x05\x06', 'latin1');
const END_RECORD_SIZE = 22;
const ENTRY_SIGNATURE = 0x02014b50;
const ENTRY_SIZE = 46;

/** An entry that marks a zip's format, its extension, and that extension with macros. Later rows win. */
const MAIN_ENTRIES: [entry: string, extension: string, withMacros?: string][] = [
  ['META-INF/MANIFEST.MF', 'jar'],
  ['AndroidManifest.xml', 'apk'],
  ['visio/document.xml', 'vsdx', 'zip'],
  ['word/document.xml', 'docx', 'docm'],
  ['xl/workbook.xml', 'xlsx', 'xlsm'],
  ['ppt/presentation.xml', 'pptx', 'pptm'],
];
const OFFICE_FAMILY = /^(?:word|excel|powerPoint)/;

/** Watches the rest of a file whose first bytes only tell its container. */
export interface ContainerScan {
  /** All that the file can still turn out to be, the likeliest first. */
  readonly outcomes: readonly Possible[];
  /** How many of the file's last bytes it must see. */
  readonly endBytesNeeded: number;
  see(chunk: Buffer): void;
  end(): Possible;
}

export function scanContainer(start: Possible, head: Buffer, formats: Formats): ContainerScan {
  return start.pending === 'zip' ? new ZipScan(head, formats) : new CompoundScan(start);
}

/** LibreOffice and others write the entry that `file-type` looks for last, so the directory decides. */
class ZipScan implements ContainerScan {
  readonly outcomes: Possible[];
  readonly endBytesNeeded = ZIP_TAIL_SIZE;
  private tail: Buffer[] = [];
  private tailSize = 0;

  constructor(
    head: Buffer,
    private readonly formats: Formats,
  ) {
    const hinted = MAIN_ENTRIES.filter(([entry]) =>
      head.includes(entry.replace(/\/.*/, '/')),
    ).reverse();
    const rest = MAIN_ENTRIES.flatMap(([, ...extensions]) => extensions as string[]);
    this.outcomes = [...new Set([...hinted.map(([, extension]) => extension), 'zip', ...rest])].map(
      (each) => this.possibleFor(each),
    );
  }

  see(chunk: Buffer): void {
    this.tail.push(chunk);
    this.tailSize += chunk.length;
    if (this.tailSize > 2 * ZIP_TAIL_SIZE || this.tail.length > 4096) {
      this.tail = [this.joinedTail()];
      this.tailSize = this.tail[0]!.length;
    }
  }

  end(): Possible {
    const names = entryNames(this.joinedTail());
    const isOffice = names.has('[Content_Types].xml');
    const [, extension = 'zip', withMacros] =
      MAIN_ENTRIES.findLast(([entry, , macros]) => names.has(entry) && (isOffice || !macros)) ?? [];
    const hasMacros = withMacros && [...names].some((name) => name.endsWith('/vbaProject.bin'));
    return this.possibleFor(hasMacros ? withMacros : extension);
  }

  private joinedTail(): Buffer {
    return Buffer.concat(this.tail).subarray(-ZIP_TAIL_SIZE);
  }

  private possibleFor(ext: string): Possible {
    return ofSignature({ mime: this.formats.ofExtension(ext)[0]!.type, ext }, this.formats);
  }
}

function entryNames(tail: Buffer): Set<string> {
  const names = new Set<string>();
  const end = tail.lastIndexOf(END_RECORD);
  if (end === -1 || end + END_RECORD_SIZE > tail.length) return names;
  let at = end - tail.readUInt32LE(end + 12);
  while (at >= 0 && at + ENTRY_SIZE <= end && tail.readUInt32LE(at) === ENTRY_SIGNATURE) {
    const nameEnd = at + ENTRY_SIZE + tail.readUInt16LE(at + 28);
    names.add(tail.toString('latin1', at + ENTRY_SIZE, nameEnd));
    at = nameEnd + tail.readUInt16LE(at + 30) + tail.readUInt16LE(at + 32);
  }
  return names;
}

const utf16 = (name: string): Buffer => Buffer.from(`${name}\0`, 'utf16le');
const ENCRYPTED_STREAM = utf16('EncryptedPackage');
const OLD_OFFICE_STREAMS = ['WordDocument', 'Workbook', 'PowerPoint Document'].map(utf16);
const LONGEST_STREAM_NAME = 64;

/** A password turns a docx into a file of Office's older container, with no document in plain view. */
class CompoundScan implements ContainerScan {
  readonly outcomes: [locked: Possible, plain: Possible];
  readonly endBytesNeeded = Infinity;
  private overlap: Buffer = Buffer.alloc(0);
  private isEncrypted = false;
  private isOldOffice = false;

  constructor(start: Possible) {
    const admits: Possible['admits'] = (claim) =>
      OFFICE_FAMILY.test(claim.family ?? '') || start.admits(claim);
    this.outcomes = [
      {
        ...start,
        admits,
        note: 'It is a password-protected Office file, or one in an older format.',
      },
      { ...start, note: "It is in Office's older format, as a doc, xls or ppt is." },
    ];
  }

  see(chunk: Buffer): void {
    const bytes = Buffer.concat([this.overlap, chunk]);
    this.isEncrypted ||= bytes.includes(ENCRYPTED_STREAM);
    this.isOldOffice ||= OLD_OFFICE_STREAMS.some((name) => bytes.includes(name));
    this.overlap = bytes.subarray(-LONGEST_STREAM_NAME);
  }

  end(): Possible {
    return this.outcomes[Number(this.isOldOffice && !this.isEncrypted)]!;
  }
}
