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

/** What a file can be, going by its content alone. */
export interface PossibleFormats {
  /** What to call the content. `undefined` if it is binary and of no known type. */
  readonly detected: string | undefined;
  /** What it is whatever it is called, the most exact first. */
  readonly own: readonly Format[];
  /** Whether it can be what its label or extension claims. `by-name`: not under a wildcard. */
  admits(claim: Format): boolean | 'by-name';
  /** What it can also be, if its name has no extension. */
  readonly ifNoExtension?: Format | undefined;
  /** For a refusal: what it is, in words. */
  readonly note?: string | undefined;
  /** Set where the rest of the file can still change the answer. */
  readonly pending?: 'zip' | 'compound';
}

/** Formats whose start can pass for text, and yet have a signature that text does not hit by chance. */
const TEXT_WITH_SIGNATURE = new Set(['jpg', 'pdf', 'rtf', 'ps', 'eps']);
/** Text formats that say what they are in their first line. */
const SELF_NAMING_TEXT = new Set(['ics', 'vcf', 'vtt', 'reg', 'pgp', 'stl']);
/** Many formats are one of these, with no mark of their own. */
const OPEN_CONTAINERS = new Set(['zip', 'cfb', 'gz', 'sqlite']);
/** Four bytes, mostly zeros, that other formats start with too: a TGA looks like a cursor. */
const WEAK_SIGNATURES = new Set(['ico', 'cur']);
const ID3_AUDIO_TYPES = ['audio/mpeg', 'audio/flac', 'audio/aac'];

/** Takes the first `headSizeOf()` bytes, or all of a shorter file. */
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
    // Asked to record H.264 as WebM, Chromium writes Matroska, and labels it so.
    ifNoExtension: family === 'matroska' ? formats.ofType('video/webm') : undefined,
    admits: (claim) => isRelative(claim, family) || (isOpen && mayBeBinaryWithoutSignature(claim)),
  };
}

/** A format that allows macros need not have any. */
function isRelative(claim: Format, family: string | undefined): boolean {
  return family !== undefined && [family, `${family}WithMacros`].includes(claim.family ?? '');
}

function mayBeBinaryWithoutSignature({ contentKind }: Format): 'by-name' | false {
  return (contentKind === 'binary' || contentKind === 'either') && 'by-name';
}

async function formatsAfterId3Tags(sound: Buffer, formats: Formats): Promise<PossibleFormats> {
  const signature = sound.length > 0 ? await signatureOf(sound, formats) : undefined;
  if (signature?.mime.startsWith('audio/')) return ofSignature(signature, formats);
  // The tag is too long to wait for, or players will skip what follows it.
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
