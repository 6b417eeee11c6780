import { withoutJsonMark } from '../form/field-path.js';
import { FieldTree } from '../form/field-tree.js';
import type { Form } from '../form/form.js';
import type { Limits } from '../options/limits.js';
import type { PlatformRequest } from '../platform/exchange.js';
import { stateOf, type RequestState } from '../platform/request-state.js';
import { tryParseJson } from '../utils/json.js';
import type { Upload } from './upload.js';

/** Fills `request.body` before the guards. A failure waits until they have run. */
export async function fillBodyEarly(upload: Upload, request: PlatformRequest): Promise<void> {
  const state = stateOf(request);
  try {
    const form = await upload.readFormEarly();
    request.body = nestFields(form, form.context.limits);
    state.earlyBody = 'shown';
  } catch (error) {
    showEmptyBody(request, () => (state.earlyBody = { missedBecause: error }));
  }
}

/** Throws if a guard or interceptor has judged the request by a body that it could not see. */
export function assertNothingMissed(earlyBody: RequestState['earlyBody']): void {
  if (typeof earlyBody === 'object') throw earlyBody.missedBecause;
}

export function fillBody(form: Form, limits: Limits, request: PlatformRequest): void {
  // What guards and interceptors have made of it since must stay.
  const state = stateOf(request);
  if (state.earlyBody !== 'shown') request.body = nestFields(form, limits);
  state.earlyBody &&= 'shown';
}

function nestFields({ parts, context }: Form, limits: Limits): Record<string, unknown> {
  const flat = flatFields(parts);
  if (flat) return flat;
  const tree = new FieldTree(limits);
  for (const part of parts) {
    if (part.isFile) continue;
    // Without `strict`, a program may be reading `body['meta{}']`.
    const name = context.strict ? withoutJsonMark(part.fieldName) : part.fieldName;
    tree.add(name, part.value, name === part.fieldName ? undefined : tryParseJson(part.value));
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
