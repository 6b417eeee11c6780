import { isTextType } from '../../common/text/media-type.js';
import { PARENTS } from './format-table.js';
import type { Format, Formats } from './formats.js';
import { dangerOfSignature, dangerOfText } from './runnable.js';
import { endOfTags, signatureOf, type Signature } from './signature.js';
import {
  describeAlmostText,
  hasControls,
  hasXmlDeclaration,
  headAsText,
  kindOfText,
  SVG,
  withoutControls,
} from './text-sniffing.js';
import { isSoundOnlyMatroska, Mp4Tracks } from './tracks.js';

/** The formats that a file can have, going by its content alone. */
export interface PossibleFormats {
  /**
   * The media type detected from the content, or `undefined` for binary content of no known type.
   */
  readonly detected: string | undefined;
  /** The formats that the content has whatever the file is called, the most specific first. */
  readonly own: readonly Format[];
  /**
   * Whether the content can have a format that its Content-Type or extension claims. `by-name`
   * means that it can, but that `accept` must name the format: a wildcard is not enough.
   */
  admits(claim: Format): boolean | 'by-name';
  /** Another format that the file can have, if its name has no extension. */
  readonly ifNoExtension?: Format | undefined;
  /** Everyday extensions of other formats under which the content passes all the same. */
  readonly alsoCalled?: readonly string[] | undefined;
  /** A sentence on why the content could be run, or `undefined` if we know of no such way. */
  readonly danger: string | undefined;
  /** A sentence about the content, for the error message if the file is rejected. */
  readonly note?: string | undefined;
  /** The container that must be scanned, if the rest of the file can still change the answer. */
  readonly pending?: 'zip' | 'compound' | 'mp4';
}

/** Formats whose start can look like text, but whose signature text does not match by chance. */
const TEXT_WITH_SIGNATURE = new Set(['jpg', 'pdf', 'rtf', 'ps', 'eps']);
/** Text formats that identify themselves in their first line. */
const SELF_NAMING_TEXT = new Set(['ics', 'vcf', 'vtt', 'reg', 'pgp', 'stl']);
/** Containers that many other formats use without adding a signature of their own. */
const OPEN_CONTAINERS = new Set(['zip', 'cfb', 'gz', 'sqlite']);
/**
 * Formats whose signature is four bytes, mostly zeros, with which other formats start too. A TGA
 * looks like a cursor, for example.
 */
const WEAK_SIGNATURES = new Set(['ico', 'cur']);
const PLAIN_TEXT_NOTE =
  'It is plain text, which passes only if its name or label is that of an accepted text format.';
const ID3_AUDIO_TYPES = ['audio/mpeg', 'audio/flac', 'audio/aac'];
/** Matches a start that is plainly text. A binary header has other bytes soon after its name. */
const PRINTABLE_START = /^[ -~\t\r\n]{8}(?!.{0,8}\ufffd)/s;

/**
 * Returns the formats that a file can have, given its first `headSizeOf()` bytes, or all of a
 * shorter file.
 */
export async function possibleFormatsOf(
  head: Buffer,
  charset: string,
  formats: Formats,
): Promise<PossibleFormats> {
  const tagsEnd = endOfTags(head);
  if (tagsEnd > 0) return formatsAfterId3Tags(head.subarray(tagsEnd), formats);
  const signature = await signatureOf(head, formats);
  const text = headAsText(head, charset);
  if (text !== undefined && (!signature || isByChance(signature, text)))
    return ofText(withoutControls(text), signature, formats);
  if (!signature) return ofUnknownBytes(head);
  const possible = ofSignature(signature, formats);
  const [format] = possible.own;
  if (/^(?:zip|jar|apk)$/.test(signature.ext)) return { ...possible, pending: 'zip' };
  if (signature.ext === 'cfb') return { ...possible, pending: 'compound' };
  if (format!.family === 'matroska' && isSoundOnlyMatroska(head)) return asSound(possible, formats);
  if (format!.family !== 'mp4') return possible;
  const tracks = new Mp4Tracks();
  tracks.see(head);
  if (tracks.isSoundOnly) return asSound(possible, formats);
  return tracks.isKnown ? possible : { ...possible, pending: 'mp4' };
}

function ofUnknownBytes(head: Buffer): PossibleFormats {
  const danger = dangerOfText(head.toString());
  const note = danger ?? describeAlmostText(head);
  return { detected: undefined, own: [], admits: mayBeBinaryWithoutSignature, danger, note };
}

/** Whether text has a signature by chance, as text that starts with "BM" or "GIF" does. */
function isByChance({ ext, isWeak }: Signature, text: string): boolean {
  // A cut MP3 can start with the bytes of a byte-order mark, but no text has a run of frames.
  if (TEXT_WITH_SIGNATURE.has(ext) || (isWeak && ext === 'mp3')) return false;
  return SELF_NAMING_TEXT.has(ext) || !hasControls(text) || PRINTABLE_START.test(text);
}

/** Adds the audio format of a container, for a file that is known to have no video track. */
export function asSound(possible: PossibleFormats, formats: Formats): PossibleFormats {
  const { type, family } = possible.own[0]!;
  const sound = formats.ofType(
    type === 'video/quicktime' ? 'audio/mp4' : type.replace('video/', 'audio/'),
  );
  // Voice recorders on Android save MP4 files under these names, and players go by the content.
  const alsoCalled = family === 'mp4' ? ['aac', 'mp3'] : undefined;
  return { ...possible, own: sound.family ? [...possible.own, sound] : possible.own, alsoCalled };
}

export function ofSignature({ mime, ext, isWeak }: Signature, formats: Formats): PossibleFormats {
  const format = formats.ofSignature(mime, ext);
  const parent = PARENTS[mime];
  const isOpen = isWeak ?? (OPEN_CONTAINERS.has(ext) || WEAK_SIGNATURES.has(ext) || ext === 'jar');
  // Any zip may hold a Java manifest.
  const family = ext === 'jar' ? 'zip' : format.family;
  return {
    detected: mime,
    own: parent ? [format, formats.ofType(parent)] : [format],
    // When asked to record H.264 as WebM, Chromium writes Matroska, with that Content-Type.
    ifNoExtension: family === 'matroska' ? formats.ofType('video/webm') : undefined,
    admits: (claim) => isRelative(claim, family) || (isOpen && mayBeBinaryWithoutSignature(claim)),
    danger: dangerOfSignature(ext),
  };
}

/**
 * Whether a claimed format is in the content's family, or in the variant of that family with
 * macros. A file whose format allows macros need not have any.
 */
function isRelative(claim: Format, family: string | undefined): boolean {
  return family !== undefined && [family, `${family}WithMacros`].includes(claim.family ?? '');
}

function mayBeBinaryWithoutSignature({ contentKind }: Format): 'by-name' | false {
  return (contentKind === 'binary' || contentKind === 'either') && 'by-name';
}

async function formatsAfterId3Tags(sound: Buffer, formats: Formats): Promise<PossibleFormats> {
  const signature = sound.length > 0 ? await signatureOf(sound, formats) : undefined;
  if (signature?.mime.startsWith('audio/')) return ofSignature(signature, formats);
  // An audio type is still credible if the ID3 tag is too long to read past, or if unknown binary
  // data follows it, which players skip.
  const isCredible = sound.length === 0 || (!signature && headAsText(sound, 'utf-8') === undefined);
  const own = sound.length === 0 ? [formats.ofType('audio/mpeg')] : [];
  return {
    detected: own[0]?.type,
    own,
    admits: ({ type }) => isCredible && ID3_AUDIO_TYPES.includes(type),
    danger: signature ? dangerOfSignature(signature.ext) : dangerOfText(sound.toString()),
  };
}

function ofText(text: string, signature: Signature | undefined, formats: Formats): PossibleFormats {
  const kind = kindOfText(text);
  const danger = dangerOfText(text);
  if (kind === 'svg')
    return {
      detected: SVG,
      own: [formats.ofType(SVG)],
      admits: () => false,
      danger,
      note: 'An SVG can hold scripts, so it must be listed by name.',
    };
  const xml = formats.ofType('application/xml');
  if (kind === 'html' || kind === 'fragment') {
    const isXml = hasXmlDeclaration(text);
    return {
      detected: 'text/html',
      own: [formats.ofType('text/html'), ...(isXml ? [xml] : [])],
      admits: ({ contentKind, type }) =>
        contentKind === 'markup' || ((isXml || kind === 'fragment') && /[/+]xml$/.test(type)),
      danger,
      note: 'It is an HTML page, whatever its name says.',
    };
  }
  const named =
    signature && SELF_NAMING_TEXT.has(signature.ext)
      ? formats.ofSignature(signature.mime, signature.ext)
      : undefined;
  const own = kind === 'xml' ? xml : named;
  return {
    detected: kind === 'xml' ? xml.type : 'text/plain',
    own: own ? [own] : [],
    admits({ contentKind, type }) {
      if (contentKind === 'signed' || contentKind === 'binary') return false;
      return isTextType(type) || 'by-name';
    },
    danger,
    note: danger ?? (own ? undefined : PLAIN_TEXT_NOTE),
  };
}
