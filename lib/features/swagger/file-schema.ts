import type { ImageOptions } from '../../common/interfaces/part-options.interface.js';
import type { PartRule } from '../../common/options/part-rule.js';
import { BINARY, type Schema } from './schema.js';

const TOKEN = { type: 'string', description: 'The token of a staged upload.' };
const VALUE_TYPES = ['string', 'number', 'boolean', 'object'];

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
  const { accept, image, isList, maxSize = defaultMaxSize } = rule;
  if (rule.kind === 'either')
    yield isList ? 'Files, text or JSON: the route does not say which.' : 'A file, or JSON.';
  if (rule.staged) yield 'Send the file, or the token of a staged upload.';
  if (accept) yield `Accepts ${accept.entries.join(', ')}.`;
  if (image) yield describeImage(image);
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

function describeImage({
  minWidth,
  maxWidth,
  minHeight,
  maxHeight,
  maxPixels,
}: ImageOptions): string {
  const bounds = [
    minWidth && `at least ${minWidth} pixels wide`,
    maxWidth && `at most ${maxWidth} pixels wide`,
    minHeight && `at least ${minHeight} pixels high`,
    maxHeight && `at most ${maxHeight} pixels high`,
    maxPixels && `at most ${maxPixels} pixels in all`,
  ].filter((text) => text && !text.includes('Infinity'));
  return `${['A JPEG, PNG, GIF, WebP, AVIF or HEIC picture', ...bounds].join(', ')}.`;
}
