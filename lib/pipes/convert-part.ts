import { HttpException } from '@nestjs/common';
import { describeError, quote } from '../exceptions/client-text.js';
import {
  UnreadablePartException,
  UnsupportedPartTypeException,
} from '../exceptions/part.exceptions.js';
import type { FormContext } from '../form/form.js';
import type { MultipartPart } from '../form/part.interface.js';
import { Field } from '../form/part.js';
import type { PartTarget } from '../options/part-target.js';
import { PartHead } from '../parser/part-head.js';
import { builtInConverters } from './built-in-converters.js';
import type { PartConverter, PartReadHook, ReplacedContent } from './converter.interface.js';

export interface Converted {
  readonly value: unknown;
  /** Whether the values inside it are text that has yet to be given its types. */
  readonly isText: boolean;
}

/** Runs a part through the hooks and the first converter that takes it. */
export async function convertPart(
  original: MultipartPart,
  target: PartTarget,
  { converters, limits }: FormContext,
): Promise<Converted> {
  const hooks = converters as readonly PartReadHook[];
  let part = original;
  try {
    for (const hook of hooks) {
      const replaced = await hook.beforeRead?.(part, target);
      if (replaced) part = withContent(part, replaced);
    }
    const converter = [...converters, ...builtInConverters(limits)].find(
      (each): each is PartConverter => 'canRead' in each && each.canRead(part, target),
    );
    if (!converter) {
      const reason = `this parameter does not take the type ${quote(part.contentType)}`;
      throw new UnsupportedPartTypeException(part.fieldName, reason);
    }
    let value = await converter.read(part, target);
    for (const hook of hooks) {
      const replaced = await hook.afterRead?.(value, part, target);
      if (replaced !== undefined) value = replaced;
    }
    return { value, isText: converter.valuesAreText === true };
  } catch (error) {
    if (error instanceof HttpException) throw error;
    throw new UnreadablePartException(part.fieldName, describeError(error), error);
  }
}

function withContent(part: MultipartPart, { bytes, contentType }: ReplacedContent): Field {
  const headers = { ...part.headers, ...(contentType && { 'content-type': contentType }) };
  return new Field(PartHead.of(part.fieldName, undefined, headers), [bytes]);
}
