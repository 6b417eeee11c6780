import type { ExecutionContext } from '@nestjs/common';
import type { Limits } from '../common/options/limits.js';
import { tryParseJson } from '../common/utils/json.js';
import { withoutJsonMark } from '../files/form/field-path.js';
import { FieldTree } from '../files/form/field-tree.js';
import type { Form } from '../files/form/form.js';
import { Exchange, requestOf, type PlatformRequest } from '../host/platform/exchange.js';
import { RequestSlot } from '../host/platform/request-slot.js';
import { readingPart } from '../routes/convert/convert-part.js';
import { inputOfForm } from '../routes/convert/form-input.js';
import { DtoBinding } from '../routes/dto/dto-binding.js';
import type { Route } from '../routes/plan/route.js';
import { UPLOAD, type Upload } from './upload.js';

/**
 * The result of filling `request.body` before the guards, on a route with only `@Body()`. `'shown'`
 * means that the body has been filled. `missedBecause` holds the error if reading failed and
 * something then read the empty body.
 */
const EARLY_BODY = new RequestSlot<'shown' | { missedBecause: unknown }>('earlyBody');

/**
 * Fills `request.body` before the guards run. If reading fails, the guards see an empty body, and
 * the error is left until they have run.
 */
export async function fillBodyEarly(upload: Upload, request: PlatformRequest): Promise<void> {
  try {
    const form = await upload.readFormEarly();
    request.body = await bodyOf(form, form.context.limits, upload.route);
    EARLY_BODY.set(request, 'shown');
  } catch (error) {
    showEmptyBody(request, () => EARLY_BODY.set(request, { missedBecause: error }));
  }
}

/**
 * Returns the error that made `request.body` empty, if a guard or interceptor has read that empty
 * body and so may have judged the request by it. Otherwise returns `undefined`.
 */
export function missedBodyOf(request: PlatformRequest): { missedBecause: unknown } | undefined {
  const early = EARLY_BODY.get(request);
  return early === 'shown' ? undefined : early;
}

export async function fillBody(
  form: Form,
  upload: Upload,
  request: PlatformRequest,
): Promise<void> {
  const early = EARLY_BODY.get(request);
  // A body that was filled early stays, since guards and interceptors may have changed it.
  if (early === 'shown') return;
  request.body = await bodyOf(form, upload.limits, upload.route);
  if (early) EARLY_BODY.set(request, 'shown');
}

/** Returns a form's fields. For a schema with files, they are converted, and the files are added. */
async function bodyOf(form: Form, limits: Limits, { bodyShape }: Route): Promise<unknown> {
  if (!bodyShape) return nestFields(form, limits);
  const binding = new DtoBinding(bodyShape, { ...form.context, validation: false });
  return binding.fromBody(await inputOfForm(form, bodyShape));
}

function nestFields({ parts, context }: Form, limits: Limits): Record<string, unknown> {
  const flat = flatFields(parts);
  if (flat) return flat;
  const tree = new FieldTree(limits);
  for (const part of parts) {
    if (part.isFile) continue;
    // The `{}` suffix is removed only under `strict`, since an app may be reading `body['meta{}']`.
    const name = context.strict ? withoutJsonMark(part.fieldName) : part.fieldName;
    const json =
      name === part.fieldName ? undefined : readingPart(name, () => tryParseJson(part.value));
    tree.add(name, part.value, json);
  }
  return tree.build();
}

/**
 * Builds the body without a `FieldTree` if every name is plain and appears once, as in most forms.
 * Returns `undefined` otherwise.
 */
function flatFields(parts: Form['parts']): Record<string, string> | undefined {
  const body: Record<string, string> = {};
  for (const part of parts) {
    if (part.isFile) continue;
    const name = part.fieldName;
    if (name.endsWith(']') || name.endsWith('}') || name in body) return undefined;
    body[name] = part.value;
  }
  return body;
}

/** Makes `request.body` read as `{}`, and calls `onLook` on each read until a body is assigned. */
function showEmptyBody(request: PlatformRequest, onLook: () => void): void {
  const set = (value: unknown): void => {
    Object.defineProperty(request, 'body', { value, writable: true });
  };
  const get = (): object => {
    onLook();
    return {};
  };
  Object.defineProperty(request, 'body', { get, set, enumerable: true, configurable: true });
}

/**
 * Whether something else has already parsed the multipart body of a route with only `@Body()`, such
 * as multer as a middleware or a Fastify plugin.
 */
export function isParsedElsewhere(route: Route, context: ExecutionContext): boolean {
  const request = requestOf(context);
  if (route.declarations.length > 0 || UPLOAD.get(request)) return false;
  if (typeof request.body !== 'object' || request.body === null) return false;
  const exchange = new Exchange(context);
  return exchange.isBodyConsumed && !exchange.bufferedBody;
}
