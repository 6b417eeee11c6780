import type { PartConverter, PartTarget } from '../../common/interfaces/converter.interface.js';
import type { MultipartPart } from '../../common/interfaces/part.interface.js';
import type { Limits } from '../../common/options/limits.js';
import { isDtoClass } from '../../common/options/part-target.js';
import { decodeText } from '../../common/text/charset.js';
import { parseParameterized } from '../../common/text/header-parameters.js';
import { isJsonType, isTextType, OCTET_STREAM, URL_ENCODED } from '../../common/text/media-type.js';
import { BadValueError } from '../../common/utils/bad-value.error.js';
import { looksLikeJson } from '../../common/utils/json.js';
import { isScalarType, parseItem, parseScalar } from '../../common/utils/scalars.js';
import { FieldTree } from '../../files/form/field-tree.js';
import {
  isLabelledJson,
  readIfJson,
  readJson,
  readListOfText,
  readValue,
} from '../../files/form/text-rules.js';

/**
 * Whether a part has the Content-Type that clients send by default: that of a string, or of a Blob
 * without a type.
 */
function isUntyped({ contentType }: MultipartPart): boolean {
  return contentType === 'text/plain' || contentType === OCTET_STREAM;
}

function isStructured({ type }: PartTarget): boolean {
  return type === Object || isDtoClass(type);
}

const bytes: PartConverter = {
  canRead: (_part, { type }) => type === Buffer || type === Uint8Array,
  read: (part) => part.bytes(),
};

const scalar: PartConverter = {
  canRead: (part, { type }) =>
    isScalarType(type) && (isUntyped(part) || isTextType(part.contentType)),
  async read(part, { type, isList }) {
    const text = await part.text();
    const list = isList ? readListOfText(text) : undefined;
    if (list && !list.isText) return list.items.map((item) => scalarFromJson(item, type));
    const value = readValue(text, isLabelledJson(part));
    return value && (isList ? parseItem : parseScalar)(value.text, type);
  },
};

const json: PartConverter = {
  canRead: (part, target) =>
    isStructured(target) && (isJsonType(part.contentType) || isUntyped(part)),
  async read(part, { type, isList }) {
    const text = await part.text();
    // Text for the type `Object` need not be JSON, since compilers also emit `Object` for
    // `string | undefined` and for type aliases. For a class, the text must be JSON.
    if (type !== Object || isLabelledJson(part) || text.trim() === '') return readJson(text);
    // A leading `[` does not prove JSON for a list: `[draft] title` may be an item of a `string[]`.
    const isSurelyJson = isList ? /^\s*(?:\{|\[\s*[[{"])/.test(text) : looksLikeJson(text);
    return isSurelyJson ? readJson(text) : readIfJson(text);
  },
};

const otherText: PartConverter = {
  canRead: (part, { type }) => type === Object && part.contentType.startsWith('text/'),
  read: (part) => part.text(),
};

function urlEncoded(limits: Limits): PartConverter {
  return {
    valuesAreText: true,
    canRead: (part, target) => isStructured(target) && part.contentType === URL_ENCODED,
    async read(part) {
      const { parameters } = parseParameterized(part.headers['content-type'] ?? '', 'Content-Type');
      const charset = parameters.get('charset') ?? 'utf-8';
      const pairs = (await part.bytes()).toString('latin1').trim().split('&').filter(Boolean);
      if (pairs.length > limits.maxFields)
        throw new BadValueError(`it has over ${limits.maxFields} fields`);
      const tree = new FieldTree(limits);
      for (const pair of pairs) {
        const [name = '', ...value] = pair.split('=');
        tree.add(percentDecode(name, charset), percentDecode(value.join('='), charset));
      }
      return tree.build();
    },
  };
}

/**
 * Decodes a urlencoded name or value in the given charset. `URLSearchParams` supports only UTF-8,
 * and silently turns other bytes into replacement characters.
 */
function percentDecode(latin1: string, charset: string): string {
  const decoded = latin1
    .replaceAll('+', ' ')
    .replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return decodeText(Buffer.from(decoded, 'latin1'), charset);
}

function scalarFromJson(item: unknown, type: unknown): unknown {
  if (typeof item === 'object')
    throw new BadValueError('its list holds something other than plain values');
  const value = parseScalar(`${item as string}`, type);
  if (value === undefined) throw new BadValueError('its list holds a blank item');
  return value;
}

export function builtInConverters(limits: Limits): PartConverter[] {
  return [bytes, scalar, json, urlEncoded(limits), otherText];
}
