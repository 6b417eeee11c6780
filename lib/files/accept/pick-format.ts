import type { AcceptList } from '../../common/options/accept-list.js';
import { isActiveType, isTextType, OCTET_STREAM } from '../../common/text/media-type.js';
import { normalizeType, type Format, type Formats } from './formats.js';
import type { PossibleFormats } from './possible-formats.js';
import { SVG } from './text-sniffing.js';

/** The format that an accepted file is treated as. */
export interface PickedFormat {
  readonly detectedType: string | undefined;
  /** The extension for a generated key, without a dot. The `accept` list always allows it. */
  readonly extension: string | undefined;
  /** Whether the `accept` list names the format, and not just a wildcard that covers it. */
  readonly isListed: boolean;
  /**
   * The extensions that fit the format, with the best first, if a download under another one should
   * be renamed.
   */
  readonly downloadExtensions?: readonly string[] | undefined;
}

export interface DeclaredFile {
  readonly filename: string;
  readonly contentType: string;
}

interface Candidate {
  readonly format: Format;
  readonly isByNameOnly: boolean;
  /** The lower-case filename, if its extension suggested this candidate. */
  readonly filename?: string | undefined;
}

/**
 * Picks a file's format, or returns `undefined` if `accept` allows none. The content gives the
 * possible formats, the extension or Content-Type picks among them, and the pick must be in the
 * list. The candidates do not depend on the list, so a longer list never rejects more files.
 */
export function pickFormat(
  possible: PossibleFormats,
  declared: DeclaredFile,
  accept: AcceptList,
  formats: Formats,
): PickedFormat | undefined {
  for (const candidate of candidatesOf(possible, declared, formats)) {
    const listing = listingOf(candidate, accept);
    if (!listing) continue;
    const { format, isByNameOnly, filename } = candidate;
    const { extension, isListed } = listing;
    // A format that only the client's names suggest, or that has no real media type, is a guess.
    if (!format.type || format.type === OCTET_STREAM || (isByNameOnly && !possible.detected)) {
      // A guess is served under its content's type or its label, and the list may name neither.
      const served = possible.detected ?? declared.contentType;
      const isSafe = !isActiveType(served) || format.names.has(normalizeType(served));
      return { detectedType: possible.detected, extension, isListed: isListed && isSafe };
    }
    const picked = { detectedType: format.type, extension, isListed };
    const mayRename = isListed || isRenamedUnderWildcard(format, declared, accept, formats);
    if (filename || !mayRename) return picked;
    const fitting = possible.own.includes(format) ? possible.own : [format];
    const downloadExtensions = [extension ?? [], ...fitting.map((each) => each.extensions)].flat();
    return { ...picked, downloadExtensions };
  }
  // XML, YAML and many other kinds of text have their types under `application/`.
  const isText = isTextType(possible.detected ?? '') && accept.covers('text/');
  if (!(accept.takesAnyType || isText) || possible.detected === SVG) return undefined;
  return {
    detectedType: possible.detected,
    extension: possible.detected === 'text/plain' ? 'txt' : undefined,
    isListed: false,
  };
}

/** Returns the format of a type that the app has produced, or that a picture's header shows. */
export function pickType(type: string, formats: Formats): PickedFormat {
  const { extensions } = formats.ofType(type);
  const downloadExtensions = type === OCTET_STREAM ? undefined : extensions;
  return { detectedType: type, extension: extensions[0], isListed: false, downloadExtensions };
}

function extensionOf(filename: string): string | undefined {
  return /\.([^./\\]+)$/.exec(filename)?.[1]?.toLowerCase();
}

/** Returns how `accept` allows a candidate, or `undefined` if it does not. */
function listingOf(
  { format, isByNameOnly, filename }: Candidate,
  accept: AcceptList,
): Pick<PickedFormat, 'extension' | 'isListed'> | undefined {
  const listed = accept.extensions.filter(
    (each) => filename?.endsWith(each) || format.extensions.includes(each.slice(1)),
  );
  const isTypeListed = accept.namedTypes.some((type) => format.names.has(normalizeType(type)));
  const isCovered = !isByNameOnly && format.type !== SVG && accept.covers(format.type);
  const isListed = listed.length > 0 || isTypeListed;
  if (!isListed && !isCovered) return undefined;
  const usual = format.extensions[0];
  const own = listed.find((each) => filename?.endsWith(each)) ?? listed[0];
  const isUsualAllowed =
    isTypeListed || listed.includes(`.${usual}`) || (isCovered && !isActiveType(format.type));
  return { extension: isUsualAllowed ? usual : own?.slice(1), isListed };
}

/** Only pictures and recordings are renamed, so that no harmless name turns into a program's. */
function isRenamedUnderWildcard(
  { type }: Format,
  { filename }: DeclaredFile,
  accept: AcceptList,
  formats: Formats,
): boolean {
  const sent = extensionOf(filename);
  // Where any file is welcome, an uncommon extension may well be right, as `.ovr` is for a TIFF.
  const mayBeRight = accept.takesAnyType && sent !== undefined && !formats.hasOneMeaning(sent);
  return /^(?:image|audio|video)\//.test(type) && !mayBeRight;
}

function* candidatesOf(
  possible: PossibleFormats,
  { filename: given, contentType }: DeclaredFile,
  formats: Formats,
): Iterable<Candidate> {
  const filename = given.toLowerCase();
  const extension = extensionOf(filename);
  const byExtension = extension === undefined ? [] : formats.ofExtension(extension);
  const byContentType = formats.ofType(contentType);
  const isOwn = (claim: Format): Format | undefined =>
    possible.own.find((own) => own === claim || own.names.has(normalizeType(claim.type)));
  // The extension `.webm` alone means video. Only the Content-Type or the content can make it
  // audio.
  const [first, ...others] = byExtension;
  const named =
    first && others.includes(byContentType)
      ? [byContentType, first]
      : byExtension.filter(
          (each) => each === first || each.family !== first!.family || !each.family,
        );
  function* admitted(claim: Format, name?: string): Iterable<Candidate> {
    const own = isOwn(claim);
    const admission = own ? true : possible.admits(claim);
    if (admission)
      yield { format: own ?? claim, isByNameOnly: admission === 'by-name', filename: name };
  }
  for (const claim of named) yield* admitted(claim, filename);
  if (extension !== undefined && !possible.danger && !formats.hasOneMeaning(extension))
    yield byExtensionAlone(extension, filename);
  yield* admitted(byContentType);
  for (const format of possible.own) yield { format, isByNameOnly: false };
  if (extension === undefined) {
    if (possible.ifNoExtension) yield { format: possible.ifNoExtension, isByNameOnly: false };
  } else if (possible.alsoCalled?.includes(extension)) {
    const { type } = possible.own.at(-1)!;
    yield byExtensionAlone(extension, filename, type);
  }
}

/** Returns a candidate that only the file's own extension in the list can accept. */
function byExtensionAlone(extension: string, filename: string, type = ''): Candidate {
  const names = new Set<string>();
  const format: Format = { type, extensions: [extension], names, contentKind: 'either' };
  return { format, isByNameOnly: true, filename };
}
