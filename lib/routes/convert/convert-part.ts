import { HttpException } from '@nestjs/common';
import {
  InvalidPartException,
  UnreadablePartException,
  UnsupportedPartTypeException,
} from '../../common/exceptions/part.exceptions.js';
import { fromOwnError } from '../../common/exceptions/translate.js';
import type {
  PartConverter,
  PartReadHook,
  PartTarget,
  ReplacedContent,
} from '../../common/interfaces/converter.interface.js';
import type { MultipartPart } from '../../common/interfaces/part.interface.js';
import { isDtoClass } from '../../common/options/part-target.js';
import { isJsonType } from '../../common/text/media-type.js';
import { ParseError } from '../../common/text/parse.error.js';
import { BadValueError } from '../../common/utils/bad-value.error.js';
import { describeError, quote } from '../../common/utils/client-text.js';
import { looksLikeJson, parseJson } from '../../common/utils/json.js';
import { parseFieldPath } from '../../files/form/field-path.js';
import { FieldTree } from '../../files/form/field-tree.js';
import type { FormContext } from '../../files/form/form.js';
import { Field } from '../../files/form/part.js';
import { readValue } from '../../files/form/text-rules.js';
import { PartHead } from '../../parser/part-head.js';
import type { Converted } from '../dto/dto-input.js';
import { UntypedData } from '../dto/untyped-data.js';
import { builtInConverters } from './built-in-converters.js';

export interface ConvertedPart extends Converted {
  /** The part's text as it was sent. Present only if a schema will validate a `text/plain` part. */
  readonly text?: string | undefined;
  /**
   * The error from converting `text` to the parameter's type. Thrown only if the schema refuses the
   * text too.
   */
  readonly unreadable?: Error;
}

/**
 * Converts a part to a value with the first converter that accepts it, and runs the `beforeRead`
 * and `afterRead` hooks around the conversion.
 */
export async function convertPart(
  original: MultipartPart,
  target: PartTarget,
  { converters, limits }: FormContext,
  { isForSchema = false } = {},
): Promise<ConvertedPart> {
  let part = original;
  let text: string | undefined;
  try {
    part = await beforeRead(part, target, converters);
    const canRead = (each: PartConverter | PartReadHook): each is PartConverter =>
      'canRead' in each && each.canRead(part, target);
    const custom = converters.find(canRead);
    const converter = custom ?? builtInConverters(limits).find(canRead);
    if (!converter) {
      const reason = `this parameter does not take the type ${quote(part.contentType)}`;
      throw new UnsupportedPartTypeException(part.fieldName, reason);
    }
    const isPlainText =
      !custom &&
      part.contentType === 'text/plain' &&
      target.type !== Buffer &&
      target.type !== Uint8Array;
    if (isForSchema && isPlainText) text = await part.text();
    const read = await (custom ? custom.read(part, target) : readBuiltIn(converter, part, target));
    const value = await afterRead(read, part, target, converters);
    return {
      value,
      text: value === read ? text : undefined,
      isText: converter.valuesAreText === true,
    };
  } catch (error) {
    const unreadable = asUnreadable(error, part);
    if (text === undefined || !(error instanceof BadValueError)) throw unreadable;
    return { value: text, text, isText: true, unreadable };
  }
}

/**
 * Joins fields such as `meta[a]` and `meta.b` into one value, or into a list of values.
 * `beforeRead` hooks run on each field, and `afterRead` hooks on the joined value.
 */
export async function convertPieces(
  name: string,
  pieces: readonly Field[],
  target: PartTarget,
  { converters, limits }: FormContext,
): Promise<ConvertedPart[]> {
  const tree = new FieldTree(limits, 'typed');
  const data = new UntypedData(limits.maxFields);
  try {
    for (const piece of pieces) {
      const text = await (await beforeRead(piece, target, converters)).text();
      tree.add(piece.fieldName, readValue(text, isJsonType(piece.contentType))?.text ?? text);
    }
    const node = tree.find(parseFieldPath(name, limits, 'typed'))!;
    const hasHooks = converters.some((each) => 'afterRead' in each);
    // Only a DTO's declarations can tell list indexes from record keys, so a DTO gets the field
    // nodes as they are, unless an `afterRead` hook needs plain data.
    const items = (target.isList ? node.items(limits.maxFields) : [node]).map((item) =>
      item.text !== undefined || hasHooks || !isDtoClass(target.type)
        ? data.copy(item, '', 'keys')
        : item,
    );
    const [issue] = data.issues;
    if (issue) throw new InvalidPartException(name, [issue]);
    const parsed = items.map((item) =>
      typeof item === 'string' && looksLikeJson(item) ? parseJson(item) : item,
    );
    return [
      {
        value: await afterRead(target.isList ? parsed : parsed[0], pieces[0]!, target, converters),
        isText: true,
      },
    ];
  } catch (error) {
    throw asUnreadable(error, { fieldName: name });
  }
}

/** Calls `read`, and rethrows any error but an `HttpException` as an `UnreadablePartException`. */
export function readingPart<T>(fieldName: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw asUnreadable(error, { fieldName });
  }
}

function asUnreadable(error: unknown, { fieldName }: { fieldName: string }): HttpException {
  return error instanceof HttpException
    ? error
    : new UnreadablePartException(fieldName, describeError(error), error);
}

async function beforeRead(
  original: MultipartPart,
  target: PartTarget,
  hooks: FormContext['converters'],
): Promise<MultipartPart> {
  let part = original;
  for (const hook of hooks as readonly PartReadHook[]) {
    const replaced = await hook.beforeRead?.(part, target);
    if (replaced) part = withContent(part, replaced);
  }
  return part;
}

async function afterRead(
  read: unknown,
  part: MultipartPart,
  target: PartTarget,
  hooks: FormContext['converters'],
): Promise<unknown> {
  let value = read;
  for (const hook of hooks as readonly PartReadHook[]) {
    const replaced = await hook.afterRead?.(value, part, target);
    if (replaced !== undefined) value = replaced;
  }
  return value;
}

async function readBuiltIn(
  converter: PartConverter,
  part: MultipartPart,
  target: PartTarget,
): Promise<unknown> {
  try {
    return await converter.read(part, target);
  } catch (error) {
    throw error instanceof BadValueError || error instanceof ParseError
      ? error
      : fromOwnError(error);
  }
}

function withContent(part: MultipartPart, { bytes, contentType }: ReplacedContent): Field {
  const headers = { ...part.headers, ...(contentType && { 'content-type': contentType }) };
  return new Field(PartHead.of(part.fieldName, undefined, headers), [bytes]);
}
