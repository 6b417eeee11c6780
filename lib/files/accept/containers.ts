import type { Formats } from './formats.js';
import { ofSignature, type PossibleFormats } from './possible-formats.js';
import { ZipDirectory } from './zip-directory.js';

/** Room for the directory of a zip with several thousand entries. */
export const ZIP_TAIL_SIZE = 512 * 1024;

/**
 * An entry that marks a zip's format, what hints at it in the first bytes, its extension, and that
 * extension with macros. Later rows win.
 */
const MAIN_ENTRIES: [entry: RegExp, hint: string, extension: string, withMacros?: string][] = [
  [/^meta-inf\/manifest\.mf$/, 'META-INF/', 'jar'],
  [/^androidmanifest\.xml$/, 'AndroidManifest.xml', 'apk'],
  [/^visio\/document\.xml$/, 'visio/', 'vsdx', 'zip'],
  [/^(?:word\/)?document\d*\.xml$/, 'word/', 'docx', 'docm'],
  [/^(?:xl\/)?workbook\d*\.xml$/, 'xl/', 'xlsx', 'xlsm'],
  [/^(?:ppt\/)?presentation\d*\.xml$/, 'ppt/', 'pptx', 'pptm'],
];
/** Formats that name themselves in the entry `mimetype`, which not every writer puts first. */
const SELF_NAMING = ['odt', 'ott', 'ods', 'ots', 'odp', 'otp', 'odg', 'otg', 'epub'];
const OFFICE_FAMILY = /^(?:word|excel|powerPoint)/;

/** Watches the rest of a file whose first bytes only tell its container. */
export interface ContainerScan {
  /** All that the file can still turn out to be, the likeliest first. */
  readonly outcomes: readonly PossibleFormats[];
  /** How many of the file's last bytes it must see. */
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
  return start.pending === 'zip' ? new ZipScan(head, formats) : new CompoundScan(start);
}

/** LibreOffice and others write the entry that `file-type` looks for last, so the directory decides. */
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
    this.outcomes = [...extensions, ...SELF_NAMING].map((each) => this.possibleFor(each));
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
    const isOffice = directory.has(/^\[content_types\]\.xml$/);
    const [, , extension, withMacros] =
      MAIN_ENTRIES.findLast(
        ([entry, , , macros]) => (isOffice || !macros) && directory.has(entry),
      ) ?? [];
    if (withMacros && directory.has(/(?:^|\/)vbaproject\.bin$/))
      return this.possibleFor(withMacros);
    if (extension) return this.possibleFor(extension);
    return directory.has(/^mimetype$/) ? this.byOwnName(directory) : this.possibleFor('zip');
  }

  /** If the name is out of sight, the file can be any of the formats that have one. */
  private byOwnName(directory: ZipDirectory): PossibleFormats {
    const zip = this.possibleFor('zip');
    const type = directory.textOf('mimetype')?.trim();
    const candidates = SELF_NAMING.map((extension) => this.possibleFor(extension));
    const named = candidates.find(({ detected }) => detected === type);
    // It is a zip too: a zip program is what has put the entry out of place.
    if (named) return { ...named, own: [...named.own, ...zip.own] };
    if (type !== undefined) return zip;
    const admits: PossibleFormats['admits'] = (claim) =>
      candidates.some(({ detected }) => detected === claim.type) || zip.admits(claim);
    return { ...zip, admits };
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
/** A file with one of these is something else, which may have a locked document embedded. */
const OTHER_MAIN_STREAMS = [
  'WordDocument',
  'Workbook',
  'Book',
  'PowerPoint Document',
  'VisioDocument',
  '__properties_version1.0',
].map(utf16);
const LONGEST_STREAM_NAME = 64;

/** A password turns a docx into a file of Office's older container, with no document in plain view. */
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
