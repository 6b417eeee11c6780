import { isTextType } from '../../common/text/media-type.js';
import { PARENTS } from './format-table.js';
import type { Format, Formats } from './formats.js';
import { endOfTags, isSoundOnly, signatureOf, type Signature } from './signature.js';
import {
  describeAlmostText,
  hasXmlDeclaration,
  headAsText,
  kindOfText,
  SVG,
} from './text-sniffing.js';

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
  /** A sentence about the content, for the error message if the file is rejected. */
  readonly note?: string | undefined;
  /** The container that must be scanned, if the rest of the file can still change the answer. */
  readonly pending?: 'zip' | 'compound';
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
const ID3_AUDIO_TYPES = ['audio/mpeg', 'audio/flac', 'audio/aac'];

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
  // Text that starts with "BM" or "GIF" is no picture: short signatures match by chance.
  if (text !== undefined && !TEXT_WITH_SIGNATURE.has(signature?.ext ?? ''))
    return ofText(text, signature, formats);
  if (!signature)
    return {
      detected: undefined,
      own: [],
      admits: mayBeBinaryWithoutSignature,
      note: describeAlmostText(head),
    };
  const possible = ofSignature(signature, formats);
  const [format] = possible.own;
  if (/^(?:zip|jar|apk)$/.test(signature.ext)) return { ...possible, pending: 'zip' };
  if (signature.ext === 'cfb') return { ...possible, pending: 'compound' };
  if (!/^(?:matroska|mp4)$/.test(format!.family ?? '') || !isSoundOnly(head)) return possible;
  const sound = formats.ofType(
    format!.type === 'video/quicktime' ? 'audio/mp4' : format!.type.replace('video/', 'audio/'),
  );
  return sound.family ? { ...possible, own: [...possible.own, sound] } : possible;
}

export function ofSignature({ mime, ext }: Signature, formats: Formats): PossibleFormats {
  const format = formats.ofSignature(mime, ext);
  const parent = PARENTS[mime];
  const isOpen = OPEN_CONTAINERS.has(ext) || WEAK_SIGNATURES.has(ext) || ext === 'jar';
  // Any zip may hold a Java manifest.
  const family = ext === 'jar' ? 'zip' : format.family;
  return {
    detected: mime,
    own: parent ? [format, formats.ofType(parent)] : [format],
    // When asked to record H.264 as WebM, Chromium writes Matroska, with that Content-Type.
    ifNoExtension: family === 'matroska' ? formats.ofType('video/webm') : undefined,
    admits: (claim) => isRelative(claim, family) || (isOpen && mayBeBinaryWithoutSignature(claim)),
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
  };
}

function ofText(text: string, signature: Signature | undefined, formats: Formats): PossibleFormats {
  const kind = kindOfText(text);
  if (kind === 'svg')
    return {
      detected: SVG,
      own: [formats.ofType(SVG)],
      admits: () => false,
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
    note: own ? undefined : 'Text is taken for the format that its name or label says.',
  };
}
