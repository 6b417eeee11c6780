import type { ExecutionContext } from '@nestjs/common';
import type { Limits } from '../common/options/limits.js';
import { tryParseJson } from '../common/utils/json.js';
import { withoutJsonMark } from '../files/form/field-path.js';
import { FieldTree } from '../files/form/field-tree.js';
import type { Form } from '../files/form/form.js';
import { Exchange, requestOf, type PlatformRequest } from '../host/platform/exchange.js';
import { RequestSlot } from '../host/platform/request-slot.js';
import { readingPart } from '../routes/convert/convert-part.js';
import type { Route } from '../routes/plan/route.js';
import { UPLOAD, type Upload } from './upload.js';

/** Whether the guards of a route with only `@Body()` saw its form, or looked for it in vain. */
const EARLY_BODY = new RequestSlot<'shown' | { missedBecause: unknown }>('earlyBody');

/** Fills `request.body` before the guards. A failure waits until they have run. */
export async function fillBodyEarly(upload: Upload, request: PlatformRequest): Promise<void> {
  try {
    const form = await upload.readFormEarly();
    request.body = nestFields(form, form.context.limits);
    EARLY_BODY.set(request, 'shown');
  } catch (error) {
    showEmptyBody(request, () => EARLY_BODY.set(request, { missedBecause: error }));
  }
}

/** The failure that hid the body from a guard or interceptor which has judged the request by it. */
export function missedBodyOf(request: PlatformRequest): { missedBecause: unknown } | undefined {
  const early = EARLY_BODY.get(request);
  return early === 'shown' ? undefined : early;
}

export function fillBody(form: Form, limits: Limits, request: PlatformRequest): void {
  const early = EARLY_BODY.get(request);
  // What guards and interceptors have made of it since must stay.
  if (early === 'shown') return;
  request.body = nestFields(form, limits);
  if (early) EARLY_BODY.set(request, 'shown');
}

function nestFields({ parts, context }: Form, limits: Limits): Record<string, unknown> {
  const flat = flatFields(parts);
  if (flat) return flat;
  const tree = new FieldTree(limits);
  for (const part of parts) {
    if (part.isFile) continue;
    // Without `strict`, a program may be reading `body['meta{}']`.
    const name = context.strict ? withoutJsonMark(part.fieldName) : part.fieldName;
    const json =
      name === part.fieldName ? undefined : readingPart(name, () => tryParseJson(part.value));
    tree.add(name, part.value, json);
  }
  return tree.build();
}

/** Most forms have only plain names, each once, and need no tree. */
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

/** A route with only `@Body()` may be served by multer as a middleware, or a Fastify plugin. */
export function isParsedElsewhere(route: Route, context: ExecutionContext): boolean {
  const request = requestOf(context);
  if (route.declarations.length > 0 || UPLOAD.get(request)) return false;
  if (typeof request.body !== 'object' || request.body === null) return false;
  const exchange = new Exchange(context);
  return exchange.isBodyConsumed && !exchange.bufferedBody;
}
