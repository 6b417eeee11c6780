import { isActiveType, isTextType, OCTET_STREAM } from '../../common/text/media-type.js';
import { loadFileType } from '../../common/utils/load-modules.js';
import { mimeTypes } from '../../common/utils/require-late.cjs';
import {
  EVERYDAY_EXTENSIONS,
  FAMILIES,
  OTHERS,
  type ContentKind,
  type FormatRow,
} from './format-table.js';
import { dangerOfSignature } from './runnable.js';
import { SVG } from './text-sniffing.js';

/** A file format, with all its media types and extensions. */
export interface Format {
  /** The format's media type, or `''` if it has none. */
  readonly type: string;
  /** The format's extensions, without a dot and with the usual one first. */
  readonly extensions: readonly string[];
  /** `type` and its aliases, each passed through `normalizeType`. */
  readonly names: ReadonlySet<string>;
  readonly contentKind: ContentKind;
  readonly family?: string | undefined;
}

type FileType = Awaited<ReturnType<typeof loadFileType>>;

const MAX_CACHE_SIZE = 2000;

/**
 * Drops `x-` from a subtype for comparison, since types lose that prefix when they are registered.
 */
export function normalizeType(type: string): string {
  return type.replace('/x-', '/');
}

/** Looks up formats, first in `format-table.ts` and then in the data of file-type and mime-db. */
export class Formats {
  private readonly table: Format[];
  private readonly cache = new Map<string, readonly Format[]>();

  constructor(readonly fileType: FileType) {
    const describe = (
      [type, extensions, aliases]: FormatRow,
      contentKind: ContentKind,
      family?: string,
    ): Format =>
      this.describe(type, extensions.split(' '), aliases?.split(' '), contentKind, family);
    this.table = [
      ...Object.entries(FAMILIES).flatMap(([family, rows]) =>
        rows.map((row) => describe(row, 'signed', family)),
      ),
      ...Object.entries(OTHERS).flatMap(([contentKind, rows]) =>
        rows.map((row) => describe(row, contentKind as ContentKind)),
      ),
    ];
  }

  /** Returns the format for the type and extension that a file's signature indicates. */
  ofSignature(type: string, extension: string): Format {
    return this.cached(`${type} ${extension}`, () => {
      const rows = this.table.filter((format) => format.type === type);
      const row = rows.find(({ extensions }) => extensions.includes(extension)) ?? rows[0];
      if (!row) return [this.describe(type, [extension])];
      return [{ ...row, extensions: [...new Set([extension, ...row.extensions])] }];
    })[0]!;
  }

  ofType(type: string): Format {
    return this.cached(type, () => {
      const exact = this.table.find((format) => format.type === type);
      return [
        exact ??
          this.table.find(({ names }) => names.has(normalizeType(type))) ??
          this.describe(type, []),
      ];
    })[0]!;
  }

  /** Returns the formats that a file with the given extension may have. */
  ofExtension(extension: string): readonly Format[] {
    return this.cached(`.${extension}`, () => {
      const registered = mimeTypes().types[extension] ?? '';
      const rows = this.table.filter(
        ({ type, extensions }) => extensions.includes(extension) && type !== OCTET_STREAM,
      );
      return rows.length > 0 ? rows : [this.describe(registered, [extension])];
    });
  }

  /**
   * Whether only the formats of `ofExtension()` pass under an extension. Any other extension may
   * also mean a format that we do not know, as `.ts` means a video and TypeScript.
   */
  hasOneMeaning(extension: string): boolean {
    if (EVERYDAY_EXTENSIONS.has(extension)) return true;
    return this.ofExtension(extension).some(
      ({ type, extensions, contentKind }) =>
        contentKind === 'markup' ||
        isActiveType(type) ||
        (contentKind === 'signed' && type.startsWith('image/')) ||
        extensions.some(dangerOfSignature),
    );
  }

  ofFamily(family: string | undefined): Format[] {
    return family === undefined ? [] : this.table.filter((format) => format.family === family);
  }

  /**
   * Returns the format that an unknown type was probably meant to name, going by its subtype as an
   * extension: JPEG for `image/jpg`. Returns `undefined` for a known type, or if no such format can
   * be recognized by its content.
   */
  intendedFormatOf(type: string): Format | undefined {
    const { supportedMimeTypes } = this.fileType;
    const isKnown =
      mimeTypes().extensions[type] ??
      (supportedMimeTypes.has(type) || this.table.includes(this.ofType(type)));
    const [meant] = isKnown ? [] : this.ofExtension(normalizeType(type).split('/')[1] ?? '');
    const isMisnamed =
      meant &&
      (meant.contentKind === 'signed' || meant.type === SVG) &&
      !meant.names.has(normalizeType(type));
    return isMisnamed && meant.type ? meant : undefined;
  }

  private describe(
    type: string,
    own: string[],
    aliases: string[] = [],
    contentKind?: ContentKind,
    family?: string,
  ): Format {
    // mime-db lists dozens of unrelated extensions under octet-stream.
    const isVague = type === OCTET_STREAM || type === 'application/vnd.visio';
    const extensions = [
      ...new Set([...own, ...(isVague ? [] : (mimeTypes().extensions[type] ?? []))]),
    ];
    const sharing = typesByUsualExtension().get(extensions[0] ?? '') ?? [];
    // audio/3gpp and video/3gpp share an extension, but they are relatives and not one format.
    const alike = sharing.filter(
      (each) =>
        !family || each.split('/')[0] === type.split('/')[0] || each.startsWith('application/'),
    );
    const names = new Set([type, ...aliases, ...alike].filter(Boolean).map(normalizeType));
    return {
      type,
      extensions,
      names,
      family,
      contentKind: contentKind ?? this.contentKindOf(type, extensions[0] ?? ''),
    };
  }

  private contentKindOf(type: string, extension: string): ContentKind {
    if (isTextType(type)) return 'text';
    const { supportedMimeTypes, supportedExtensions } = this.fileType;
    const named = extension || (normalizeType(type).split('/')[1] ?? '');
    if (
      type === SVG ||
      named === 'svg' ||
      supportedMimeTypes.has(type) ||
      supportedExtensions.has(named)
    )
      return 'signed';
    if (type.endsWith('+zip')) return 'binary';
    return /^(?:image|audio|video|font)\//.test(type) ? 'binary' : 'either';
  }

  /** Caches a lookup. Clients choose the keys, so their length and number are bounded. */
  private cached(key: string, find: () => readonly Format[]): readonly Format[] {
    let found = this.cache.get(key);
    if (found) return found;
    found = find();
    if (key.length < 200 && this.cache.size < MAX_CACHE_SIZE) this.cache.set(key, found);
    return found;
  }
}

let byExtension: Map<string, string[]> | undefined;

/**
 * Groups mime-db's types by their usual extension. The types in a group are aliases, such as
 * `audio/wav`, `audio/wave` and `audio/x-wav`.
 */
function typesByUsualExtension(): Map<string, string[]> {
  if (byExtension) return byExtension;
  byExtension = new Map();
  for (const [type, [usual = '']] of Object.entries(mimeTypes().extensions)) {
    byExtension.set(usual, [...(byExtension.get(usual) ?? []), type]);
  }
  return byExtension;
}

let loading: Promise<Formats> | undefined;

/** Loads the formats on first use, so that an app that detects no types never loads file-type. */
export function loadFormats(): Promise<Formats> {
  return (loading ??= loadFileType().then((fileType) => new Formats(fileType)));
}
