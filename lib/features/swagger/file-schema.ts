import type { ImageOptions } from '../../common/interfaces/part-options.interface.js';
import type { PartRule } from '../../common/options/part-rule.js';
import { BINARY, type Schema } from './schema.js';

const TOKEN = { type: 'string', description: 'The token of a staged upload.' };
const VALUE_TYPES = ['string', 'number', 'boolean', 'object'];

// The formats that the option `image` can measure: in words, as types, and by any of their names.
const ANY_PICTURE = 'A JPEG, PNG, GIF, WebP, AVIF or HEIC picture';
const PICTURE_TYPES = ['jpeg', 'png', 'gif', 'webp', 'avif', 'heic'].map((name) => `image/${name}`);
const PICTURE_ENTRY = /^(?:\.|image\/(?:x-)?)(?:p?jpe?g?|jfif|a?png|gif|webp|avif|hei[cf]|hif)\b/;

/** Returns the entries of a rule's `accept` that a file can meet, given its `image` option. */
export function acceptedBy({ accept, image }: PartRule): readonly string[] {
  if (!accept || !image) return accept?.entries ?? [];
  const covered = PICTURE_TYPES.filter((type) => accept.covers(type));
  return [...new Set([...covered, ...accept.entries.filter((each) => PICTURE_ENTRY.test(each))])];
}

export function schemaOfFiles(
  rule: PartRule,
  defaultMaxSize: number,
  ownDescription?: string,
): Schema {
  const description = [ownDescription, ...sentencesAbout(rule, defaultMaxSize)]
    .filter(Boolean)
    .join(' ');
  // Without an example, Swagger UI would start a list with one input for each alternative.
  const example = rule.staged && rule.isList && { example: [''] };
  return { ...oneOrList(rule, schemaOfItem(rule)), description, ...example };
}

function schemaOfItem({ kind, isList, accept, image, staged }: PartRule): Schema {
  const file = { ...BINARY };
  // Swagger UI offers a file input only if `format` is also set next to `anyOf`.
  if (staged) return { ...file, anyOf: [file, { ...TOKEN }] };
  // The compiler emits `Array` for both `number[]` and `MultipartFile[]`, so a list without a
  // `type` option may hold files or values.
  const mayBeValues = kind === 'either' && isList && !accept && !image;
  return mayBeValues ? { anyOf: [file, ...VALUE_TYPES.map((type) => ({ type }))] } : file;
}

function* sentencesAbout(rule: PartRule, defaultMaxSize: number): Iterable<string> {
  const { image, isList, maxSize = defaultMaxSize } = rule;
  if (rule.kind === 'either')
    yield isList ? 'Files, text or JSON: the route does not say which.' : 'A file, or JSON.';
  if (rule.staged) yield 'Send the file, or the token of a staged upload.';
  if (rule.accept) yield `Accepts ${acceptedBy(rule).join(', ')}.`;
  if (image) yield describeImage(rule.accept ? 'A picture' : ANY_PICTURE, image);
  if (maxSize < Infinity) yield `At most ${maxSize} bytes${isList ? ' each' : ''}.`;
}

export function schemaOfTokens(rule: PartRule): Schema {
  return oneOrList(rule, { ...TOKEN });
}

function oneOrList({ isList, required, minCount, maxCount }: PartRule, item: Schema): Schema {
  if (!isList) return item;
  return {
    type: 'array',
    items: item,
    ...((required || minCount > 0) && { minItems: Math.max(minCount, 1) }),
    ...(maxCount < Infinity && { maxItems: maxCount }),
  };
}

function describeImage(
  subject: string,
  { minWidth, maxWidth, minHeight, maxHeight, maxPixels }: ImageOptions,
): string {
  const bounds = [
    minWidth && `at least ${minWidth} pixels wide`,
    maxWidth && `at most ${maxWidth} pixels wide`,
    minHeight && `at least ${minHeight} pixels high`,
    maxHeight && `at most ${maxHeight} pixels high`,
    maxPixels && `at most ${maxPixels} pixels in all`,
  ].filter((text) => text && !text.includes('Infinity'));
  return `${[subject, ...bounds].join(', ')}.`;
}
