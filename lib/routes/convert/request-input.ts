import type { IncomingHttpHeaders } from 'node:http';
import { InvalidPartException } from '../../common/exceptions/part.exceptions.js';
import { essenceOf, URL_ENCODED } from '../../common/text/media-type.js';
import { BadValueError } from '../../common/utils/bad-value.error.js';
import { assertSafeJson } from '../../common/utils/json.js';
import { assertNotRounded } from '../../common/utils/numbers.js';
import type { FieldNode } from '../../files/form/field-node.js';
import type { Form } from '../../files/form/form.js';
import type { Converted, DtoInput } from '../dto/dto-input.js';
import type { DtoShape } from '../dto/dto-shape.js';
import { inputOfForm } from './form-input.js';

/**
 * Returns the input for a DTO: the form, or else a parsed body together with the staged files that
 * its tokens referred to.
 */
export async function inputOfRequest(
  form: Form,
  shape: DtoShape,
  parsedBody: Converted | undefined,
): Promise<DtoInput> {
  if (!parsedBody) return inputOfForm(form, shape);
  assertSafeJsonBody(parsedBody.value);
  if (form.parts.length === 0) return parsedBody;
  const { value, files = new Map() } = await inputOfForm(form, shape);
  return { ...parsedBody, files, fileTree: value as FieldNode };
}

/**
 * Applies the checks for JSON in a part to a parsed body. Throws for too deep a nesting, a
 * `__proto__` key, or a number that may have been rounded.
 */
export function assertSafeJsonBody(body: unknown): void {
  try {
    assertSafeJson(body, assertNotRounded);
  } catch (error) {
    if (!(error instanceof BadValueError)) throw error;
    throw new InvalidPartException(undefined, [{ path: '', message: error.message }]);
  }
}

/** Returns the parsed body of a request that is not multipart. Urlencoded values count as text. */
export function parsedBodyOf(request: { body?: unknown; headers: IncomingHttpHeaders }): Converted {
  const { body, headers } = request;
  return { value: body ?? {}, isText: essenceOf(headers['content-type']) === URL_ENCODED };
}
