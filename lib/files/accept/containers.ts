import type { Formats } from './formats.js';
import { asSound, ofSignature, type PossibleFormats } from './possible-formats.js';
import { WITH_MACROS } from './runnable.js';
import { Mp4Tracks } from './tracks.js';
import { ZipDirectory } from './zip-directory.js';

/** How many of a zip's last bytes are kept: enough for a directory of several thousand entries. */
export const ZIP_TAIL_SIZE = 512 * 1024;

/**
 * The zip-based formats that are known by one of their entries. A row has that entry's name, a text
 * that hints at the format in the file's first bytes, the format's extension, and its extension if
 * the file has macros. If several rows match, the last one wins.
 */
const MAIN_ENTRIES: [entry: RegExp, hint: string, extension: string, withMacros?: string][] = [
  [/^meta-inf\/manifest\.mf$/, 'META-INF/', 'jar'],
  [/^androidmanifest\.xml$/, 'AndroidManifest.xml', 'apk'],
  [/^visio\/document\.xml$/, 'visio/', 'vsdx', 'zip'],
  [/^(?:word\/)?document\d*\.xml$/, 'word/', 'docx', 'docm'],
  [/^(?:xl\/)?workbook\d*\.xml$/, 'xl/', 'xlsx', 'xlsm'],
  [/^(?:ppt\/)?presentation\d*\.xml$/, 'ppt/', 'pptx', 'pptm'],
];
/** Formats that state their type in a `mimetype` entry, which not every writer puts first. */
const SELF_NAMING = ['odt', 'ott', 'ods', 'ots', 'odp', 'otp', 'odg', 'otg', 'epub'];
const OFFICE_FAMILY = /^(?:word|excel|powerPoint)/;

/** Scans the rest of a file whose first bytes show only its container, such as a zip. */
export interface ContainerScan {
  /** Every result that `end()` can still give, the likeliest first. */
  readonly outcomes: readonly PossibleFormats[];
  /** How many of the file's last bytes must be passed to `see()`. */
  readonly endBytesNeeded: number;
  see(chunk: Buffer): void;
  end(): PossibleFormats;
}

export function isZip(start: Buffer): boolean {
  return start.toString('latin1', 0, 2) === 'PK';
}

export function scanContainer(
  start: PossibleFormats,
  head: Buffer,
  formats: Formats,
): ContainerScan {
  if (start.pending === 'mp4') return new Mp4Scan(start, formats);
  return start.pending === 'zip' ? new ZipScan(head, formats) : new CompoundScan(start);
}

/** Finds out whether an MP4 has sound alone, if its first bytes do not list all of its tracks. */
class Mp4Scan implements ContainerScan {
  readonly outcomes: [video: PossibleFormats, sound: PossibleFormats];
  readonly endBytesNeeded = Infinity;
  private readonly tracks = new Mp4Tracks();

  constructor(start: PossibleFormats, formats: Formats) {
    this.outcomes = [start, asSound(start, formats)];
  }

  see(chunk: Buffer): void {
    this.tracks.see(chunk);
  }

  end(): PossibleFormats {
    return this.outcomes[this.tracks.isSoundOnly ? 1 : 0];
  }
}

/**
 * Identifies a zip-based format from the directory at the end of the file. The first bytes are not
 * enough, because LibreOffice and others write the entry that `file-type` looks for last.
 */
class ZipScan implements ContainerScan {
  readonly outcomes: PossibleFormats[];
  readonly endBytesNeeded = ZIP_TAIL_SIZE;
  private tail: Buffer[] = [];
  private tailSize = 0;

  constructor(
    head: Buffer,
    private readonly formats: Formats,
  ) {
    const hinted = MAIN_ENTRIES.filter(([, hint]) => head.includes(hint)).reverse();
    const rest = MAIN_ENTRIES.flatMap(([, , ...extensions]) => extensions as string[]);
    const extensions = new Set([...hinted.map(([, , extension]) => extension), 'zip', ...rest]);
    this.outcomes = [
      ...[...extensions, ...SELF_NAMING].map((each) => this.possibleFor(each)),
      this.alsoZip(this.possibleFor('3mf')),
    ];
  }

  see(chunk: Buffer): void {
    this.tail.push(chunk);
    this.tailSize += chunk.length;
    if (this.tailSize > 2 * ZIP_TAIL_SIZE || this.tail.length > 4096) {
      this.tail = [this.joinedTail()];
      this.tailSize = this.tail[0]!.length;
    }
  }

  end(): PossibleFormats {
    const directory = new ZipDirectory(this.joinedTail());
    const hasMacros = directory.has(/(?:^|\/)vbaproject\.bin$/);
    const possible = this.identify(directory, hasMacros);
    return hasMacros ? { ...possible, danger: WITH_MACROS } : possible;
  }

  private identify(directory: ZipDirectory, hasMacros: boolean): PossibleFormats {
    const isOffice = directory.has(/^\[content_types\]\.xml$/);
    const [, , extension, withMacros] =
      MAIN_ENTRIES.findLast(
        ([entry, , , macros]) => (isOffice || !macros) && directory.has(entry),
      ) ?? [];
    if (withMacros && hasMacros) return this.possibleFor(withMacros);
    if (extension) return this.possibleFor(extension);
    if (isOffice && directory.has(/\.model$/)) return this.alsoZip(this.possibleFor('3mf'));
    return directory.has(/^mimetype$/) ? this.byOwnName(directory) : this.possibleFor('zip');
  }

  /**
   * Identifies a zip by its `mimetype` entry. If that entry cannot be read from the bytes that were
   * kept, the file may be any of the `SELF_NAMING` formats.
   */
  private byOwnName(directory: ZipDirectory): PossibleFormats {
    const zip = this.possibleFor('zip');
    const type = directory.textOf('mimetype')?.trim();
    const candidates = SELF_NAMING.map((extension) => this.possibleFor(extension));
    const named = candidates.find(({ detected }) => detected === type);
    if (named) return this.alsoZip(named);
    if (type !== undefined) return zip;
    const admits: PossibleFormats['admits'] = (claim) =>
      candidates.some(({ detected }) => detected === claim.type) || zip.admits(claim);
    return { ...zip, admits };
  }

  /** Lets a file count as a plain zip too, since its first entry does not tell its format. */
  private alsoZip(possible: PossibleFormats): PossibleFormats {
    return { ...possible, own: [...possible.own, ...this.possibleFor('zip').own] };
  }

  private joinedTail(): Buffer {
    return Buffer.concat(this.tail).subarray(-ZIP_TAIL_SIZE);
  }

  private possibleFor(ext: string): PossibleFormats {
    return ofSignature({ mime: this.formats.ofExtension(ext)[0]!.type, ext }, this.formats);
  }
}

const utf16 = (name: string): Buffer => Buffer.from(`${name}\0`, 'utf16le');
const ENCRYPTED_STREAM = utf16('EncryptedPackage');
/**
 * The main streams of other compound formats. A file with such a stream is not itself an encrypted
 * document, though it may have one embedded.
 */
const OTHER_MAIN_STREAMS = [
  'WordDocument',
  'Workbook',
  'Book',
  'PowerPoint Document',
  'VisioDocument',
  '__properties_version1.0',
].map(utf16);
const LONGEST_STREAM_NAME = 64;

/**
 * Scans a compound file, Office's older container, for signs of encryption. A password turns a
 * docx, xlsx or pptx into such a file, with an `EncryptedPackage` stream and no readable document.
 */
class CompoundScan implements ContainerScan {
  readonly outcomes: [locked: PossibleFormats, plain: PossibleFormats];
  readonly endBytesNeeded = Infinity;
  private overlap: Buffer = Buffer.alloc(0);
  private isEncrypted = false;
  private isSomethingElse = false;

  constructor(start: PossibleFormats) {
    const admits: PossibleFormats['admits'] = (claim) =>
      OFFICE_FAMILY.test(claim.family ?? '') ||
      claim.extensions.includes('xlsb') ||
      start.admits(claim);
    this.outcomes = [
      {
        ...start,
        admits,
        note: 'It is a password-protected Office file, or one in an older format.',
      },
      { ...start, note: "It is in Office's older format, as a doc, xls, ppt or msg is." },
    ];
  }

  see(chunk: Buffer): void {
    const bytes = Buffer.concat([this.overlap, chunk]);
    this.isEncrypted ||= bytes.includes(ENCRYPTED_STREAM);
    this.isSomethingElse ||= OTHER_MAIN_STREAMS.some((name) => bytes.includes(name));
    this.overlap = bytes.subarray(-LONGEST_STREAM_NAME);
  }

  end(): PossibleFormats {
    return this.outcomes[this.isEncrypted && !this.isSomethingElse ? 0 : 1];
  }
}
